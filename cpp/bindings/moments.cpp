#include "common.hpp"
#include "infsup/moments/column_generation.hpp"
#include "infsup/moments/jumps.hpp"
#include "infsup/moments/ridge.hpp"

namespace infsup::bindings {
namespace {

using Functions = std::shared_ptr<MomentFunctions>;

/// A bound, and whether its rounds can do without the GIL.
struct Rounds : ColumnGeneration {
    Rounds(MomentProblem problem, Batch points, const Matrix& values, bool compiled)
        : ColumnGeneration(std::move(problem), std::move(points), values), native(compiled) {}

    bool native;
};

std::unique_ptr<Rounds> create(Functions functions, const Support& over, AnySampler sampler, bool native,
                               std::shared_ptr<Watch> watch, Index samples, Index final_samples, std::uint64_t seed,
                               double sign, Vector lower, Vector upper, double tol, Batch points,
                               const Matrix& values) {
    Law law;
    if (!has_uniform_law(sampler))
        law = [sampler](Draws& draws, Slots slots) mutable { sampler.draw(draws, 1, slots); };
    return std::make_unique<Rounds>(
        MomentProblem{std::move(functions), over, std::move(law), std::move(lower), std::move(upper), sign, tol,
                      samples, final_samples, seed, std::move(watch)},
        std::move(points), values, native);
}

void bind_functions(py::module_& module) {
    py::class_<Support>(module, "Support")
        .def(py::init([](std::shared_ptr<Set> set, bool box, bool convex, bool discrete) {
            return Support{std::move(set), box, convex, discrete};
        }));
    py::class_<MomentFunctions, Functions>(module, "MomentFunctions")
        .def(py::init([](const std::vector<MomentFunctions::Column>& columns, Vector blend, py::handle fault) {
            return std::make_shared<MomentFunctions>(
                columns, std::move(blend), [fault](const Batch& points) { call_python<bool>(fault, points); });
        }))
        .def("values", &MomentFunctions::operator())
        .def("unchecked", &MomentFunctions::unchecked)
        .def("jumps_on_a_line", [](const MomentFunctions& self, const Support& over,
                                   Batch points) { return JumpLocator(self, over).on_a_line(std::move(points)); })
        .def("jumps_on_segments", [](const MomentFunctions& self, const Support& over, const Batch& starts,
                                     const Batch& ends) { return JumpLocator(self, over).on_segments(starts, ends); });
    module.def(
        "section_oracle",
        [](std::shared_ptr<Oracle> whole, Matrix basis, Batch origins, Vector weights) -> std::shared_ptr<Oracle> {
            return std::make_shared<SectionOracle>(std::move(whole), std::move(basis), std::move(origins),
                                                   std::move(weights));
        });
    module.def("linear_forms", &linear_forms);
}

}  // namespace

void bind_moments(py::module_& module) {
    bind_functions(module);
    py::class_<Rounds>(module, "ColumnGeneration")
        .def(py::init(&create))
        .def("advance", [](Rounds& self) { with_gil_released(self.native, [&] { self.advance(); }); })
        .def("verify", [](Rounds& self) { with_gil_released(self.native, [&] { self.verify(); }); })
        .def_property_readonly("points", [](const Rounds& self) { return self.points(); })
        .def_property_readonly("multipliers", [](const Rounds& self) { return self.dual().multipliers; })
        .def_property_readonly("bound", [](const Rounds& self) { return self.dual().bound; })
        .def_property_readonly("risk", [](const Rounds& self) { return self.dual().risk; })
        .def_property_readonly("loss", &Rounds::loss)
        .def_property_readonly("spread", &Rounds::spread)
        .def_property_readonly("gap", &Rounds::gap)
        .def_property_readonly("infeasible", &Rounds::infeasible)
        .def("distribution",
             [](const Rounds& self, bool merge) -> py::object {
                 const auto found = self.distribution(merge);
                 if (!found) return py::none();
                 return py::make_tuple(found->first.points, found->first.weights, found->second);
             })
        .def("shared_atoms", [](const Rounds& self, const Rounds& other) { return self.shared_atoms(other); });
}

}  // namespace infsup::bindings
