#include "infsup/proof/proof.hpp"

#include "common.hpp"

namespace infsup::bindings {
namespace {

using proof::Claim;
using proof::Proof;

/// A kind's number, and the arrays of a `Factor`.
using FactorRecord = std::tuple<int, Matrix, Vector, Vector, Vector>;

std::shared_ptr<proof::Region> make_region(std::vector<std::vector<FactorRecord>> pieces, double seconds) {
    const auto watch = interruptible_watch();
    watch->limit(seconds, 0);
    const proof::DefaultArithmetic arithmetic;
    auto region = std::make_shared<proof::Region>();
    for (auto& records : pieces) {
        std::vector<proof::Factor> factors;
        factors.reserve(records.size());
        for (auto& [kind, matrix, vector, lower, upper] : records)
            factors.push_back({static_cast<proof::Factor::Kind>(kind), std::move(matrix), std::move(vector),
                               std::move(lower), std::move(upper)});
        region->pieces.emplace_back(std::move(factors), watch.get());
    }
    return region;
}

/// `table` has an output, a sign and an offset in each row.
Proof run_proof(const proof::Graphs& graphs, const Vector& x, const py::array_t<double>& table,
                const proof::Region& region, const Claim& claim, double seconds) {
    const View sides = view_of(table);
    std::vector<proof::Side> listed(sides.rows());
    for (Index i = 0; i < sides.rows(); ++i) listed[i] = {static_cast<Index>(sides(i, 0)), sides(i, 1), sides(i, 2)};
    const auto watch = interruptible_watch();
    watch->limit(seconds, 0);
    return with_gil_released(true, [&] { return proof::prove(graphs, x, listed, region, claim, *watch); });
}

/// The lower and upper ends, with one point a row.
std::pair<Matrix, Matrix> enclose_outputs(const Graph& graph, const Batch& points) {
    const proof::DefaultArithmetic arithmetic;
    Matrix lower(points.rows(), graph.outputs());
    Matrix upper(points.rows(), graph.outputs());
    const auto watch = interruptible_watch();
    for (Index i = 0; i < points.rows(); ++i) {
        watch->poll();
        const proof::Intervals found = proof::Program::outputs_at(graph, points.row(i), *watch);
        for (Index j = 0; j < graph.outputs(); ++j)
            std::tie(lower(i, j), upper(i, j)) = std::pair(found[j].lo, found[j].hi);
    }
    return {lower, upper};
}

/// An operation's range, its doubt and its Taylor coefficients. For tests.
py::tuple enclosures(int code, double a_lo, double a_hi, double b_lo, double b_hi) {
    const auto operation = static_cast<Operation>(code);
    bool doubt = false;
    const proof::Interval range = proof::enclose(operation, {a_lo, a_hi}, {b_lo, b_hi}, doubt);
    std::vector<std::pair<double, double>> terms;
    for (const proof::Interval term :
         proof::series(operation, {a_lo, a_hi}, {b_lo, b_hi}, range, proof::highest_order + 1))
        terms.emplace_back(term.lo, term.hi);
    return py::make_tuple(terms, doubt);
}

}  // namespace

void bind_proof(py::module_& module) {
    py::class_<proof::Region, std::shared_ptr<proof::Region>>(module, "Region").def(py::init(&make_region));
    py::class_<Claim>(module, "Claim")
        .def(py::init<double, double, double, Index, Index>())
        .def_readwrite("peaks", &Claim::peaks);
    py::class_<Proof>(module, "Proof")
        .def_property_readonly("ending",
                               [](const Proof& self) {
                                   constexpr std::array names{"finished",  "out_of_budget", "out_of_time",  "pole",
                                                              "unbounded", "undefined",     "out_of_memory"};
                                   return names.at(self.ending);
                               })
        .def_readonly("bound", &Proof::bound)
        .def_readonly("rounding", &Proof::rounding)
        .def_readonly("scenarios", &Proof::scenarios)
        .def_readonly("place", &Proof::place)
        .def_readonly("cells", &Proof::cells)
        .def_readonly("work", &Proof::work)
        .def("confirms", &Proof::confirms);
    module.def("prove", &run_proof);
    module.def("enclose_outputs", &enclose_outputs);
    module.def("graph_work", [](const Graph& graph) { return graph.stage(true).work; });
    module.def("enclosures", &enclosures);
}

}  // namespace infsup::bindings
