#include "infsup/oracles/problem.hpp"

#include "common.hpp"
#include "infsup/oracles/caching_oracle.hpp"
#include "infsup/oracles/central_product_oracle.hpp"
#include "infsup/oracles/compiled_oracle.hpp"
#include "infsup/oracles/entry_oracle.hpp"
#include "infsup/oracles/formula.hpp"
#include "infsup/oracles/limit_oracle.hpp"
#include "infsup/oracles/traced_oracle.hpp"
#include "infsup/policies/samplers.hpp"
#include "infsup/policies/schedules.hpp"
#include "infsup/search/glance.hpp"
#include "numpy_oracle.hpp"
#include "report.hpp"

namespace infsup::bindings {
namespace {

/// pybind11 would take None for a plain pointer too, but only after microseconds of failed conversions.
template <class T>
using OrNone = std::optional<std::shared_ptr<T>>;
using OraclePointer = std::shared_ptr<Oracle>;
using WatchPointer = std::shared_ptr<Watch>;
using Sizes = std::array<Index, 3>;

Shape shape_of(const Sizes& sizes) { return {sizes[0], sizes[1], sizes[2]}; }

/// Probes near x but not at it, since zeros hide differences, and with a batch size that no axis shares.
void probe(NumpyOracle& oracle, const std::shared_ptr<Set>& over, const std::shared_ptr<Set>& bounds, Vector x,
           Index size) {
    Draws draws;
    for (double& entry : x) entry += (entry == 0 ? 0.1 : 0.1 * entry) * (0.5 + (0.5 * draws.random.uniform()));
    if (bounds) bounds->project(span_of(x));
    while (size == oracle.shape.variables || size == oracle.shape.coordinates || size == oracle.shape.outputs) ++size;
    Batch points(size, over->dimension());
    UniformSampler(over).draw(draws, 0, Slots::of(points, 0, size));
    oracle.probe(x, points);
}

OraclePointer compiled_oracle(const Sizes& sizes, std::uintptr_t address, std::uintptr_t data, Index workers,
                              WatchPointer watch, py::handle explain) {
    // NOLINTBEGIN(performance-no-int-to-ptr): addresses are how ctypes, cffi and Numba hand over functions
    return std::make_shared<CompiledOracle>(
        shape_of(sizes), reinterpret_cast<CompiledSignature>(address), reinterpret_cast<void*>(data), workers,
        std::move(watch), [explain](const Vector& x, const Batch& y) { call_python<bool>(explain, x, y); },
        // A ctypes callback takes the GIL, and so does a cfunc that raises.
        [](const std::function<void()>& job) { with_gil_released(true, job); });
    // NOLINTEND(performance-no-int-to-ptr)
}

/// Of the exception that is being handled.
bool is_division_by_zero() {
    try {
        throw;
    } catch (const py::error_already_set& error) {
        const py::gil_scoped_acquire gil;
        return error.matches(PyExc_ZeroDivisionError);
    } catch (...) {
        return false;
    }
}

void bind_oracles(py::module_& module) {
    py::class_<Watch, WatchPointer>(module, "Watch")
        .def(py::init(&interruptible_watch))
        .def_readwrite("evaluations", &Watch::evaluations)
        .def("limit", &Watch::limit)
        .def("lift_limits", &Watch::lift_limits);
    py::register_exception<LimitReached>(module, "LimitReached");
    py::class_<Oracle, OraclePointer>(module, "Oracle")
        .def("evaluate", [](Oracle& oracle, const Vector& x, const Batch& points) {
            Matrix values(points.rows(), oracle.shape.outputs);
            if (values.size() > 0) oracle.evaluate(x.data(), points.data(), points.rows(), values.data());
            return values;
        });
    py::class_<NumpyOracle, Oracle, std::shared_ptr<NumpyOracle>>(module, "NumpyOracle")
        .def(py::init([](const Sizes& sizes, py::handle function, std::string name, bool scalar_y, int calling,
                         WatchPointer watch) {
            return std::make_shared<NumpyOracle>(shape_of(sizes), function, std::move(name), scalar_y,
                                                 static_cast<NumpyOracle::Calling>(calling), std::move(watch));
        }))
        .def("probe", &probe)
        .def("confirms", &NumpyOracle::confirms);
    module.def("compiled_oracle", &compiled_oracle);
    py::class_<CachingOracle, Oracle, std::shared_ptr<CachingOracle>>(module, "CachingOracle")
        .def(py::init<OraclePointer>())
        .def("remember", &CachingOracle::remember);
    py::class_<LimitOracle, Oracle, std::shared_ptr<LimitOracle>>(module, "LimitOracle")
        .def(py::init([](OraclePointer inner, std::shared_ptr<Set> over) {
            return std::make_shared<LimitOracle>(std::move(inner), std::move(over), is_division_by_zero);
        }))
        .def_property_readonly("first_limit", [](const LimitOracle& oracle) { return Vector(oracle.first_limit()); });
    module.def("at_an_end", &at_an_end);
    module.def("entry_oracle", [](OraclePointer whole, Index entries, std::optional<Index> fixed) -> OraclePointer {
        return std::make_shared<EntryOracle>(std::move(whole), entries, fixed);
    });
    module.def("central_product_oracle", [](Index coordinates, CentralProductOracle::Factors factors) -> OraclePointer {
        return std::make_shared<CentralProductOracle>(coordinates, std::move(factors));
    });
    module.def("linear_oracles", [](const Matrix& matrix) -> std::pair<OraclePointer, OraclePointer> {
        return {std::make_shared<LinearOracle>(matrix),
                std::make_shared<ConstantOracle>(matrix.cols(), Vector(matrix.transpose()))};
    });
}

void bind_policies(py::module_& module) {
    py::class_<AnySampler>(module, "Sampler")
        .def_static("uniform", [](const OrNone<Set>& set) { return AnySampler{UniformSampler(set.value_or(nullptr))}; })
        .def_static("quasi", [](std::shared_ptr<Set> set) { return AnySampler{QuasiSampler(std::move(set))}; })
        .def_static("function", [](std::shared_ptr<Set> set, py::handle function) {
            return AnySampler{
                FunctionSampler{std::move(set), [function](std::uint64_t seed, Index size, Index iteration) {
                                    return call_python<Batch>(function, seed, size, iteration);
                                }}};
        });
    py::class_<AnySchedule>(module, "Schedule")
        .def_static("constant", [](double value) { return AnySchedule{ConstantSchedule{value}}; })
        .def_static("power", [](double scale, double power,
                                double offset) { return AnySchedule{PowerStep{scale, power, offset}}; })
        .def_static("piecewise",
                    [](Indices ends, std::vector<double> values) {
                        return AnySchedule{PiecewiseStep{std::move(ends), std::move(values)}};
                    })
        .def_static("function", [](py::handle function) {
            return AnySchedule{std::function<double(Index)>(
                [function](Index iteration) { return call_python<double>(function, iteration); })};
        });
}

}  // namespace

void bind_problem(py::module_& module) {
    bind_oracles(module);
    bind_policies(module);
    py::class_<Problem>(module, "Problem")
        .def(py::init([](std::shared_ptr<Set> bounds, WatchPointer watch) {
            return Problem{{}, std::move(bounds), std::move(watch)};
        }))
        .def("attach_formula", [](Problem& problem, std::shared_ptr<TracedOracle> traced,
                                  Index entry) { attach_formula(problem.terms.back(), std::move(traced), entry); })
        .def("glance",
             [](const Problem& problem, const Vector& x, std::vector<AnySampler> samplers, std::uint64_t seed,
                double seconds, Index most) {
                 py::list reports;
                 for (const TermReport& report : glance(problem, x, samplers, seed, seconds, most))
                     reports.append(to_python(report));
                 return reports;
             })
        .def("add", [](Problem& problem, std::string name, OraclePointer function, const OrNone<Oracle>& gradient,
                       const OrNone<Oracle>& partial, const OrNone<Set>& over, const py::array_t<double>& table) {
            Term& term = problem.terms.emplace_back(Term{std::move(name),
                                                         std::move(function),
                                                         gradient.value_or(nullptr),
                                                         partial.value_or(nullptr),
                                                         over.value_or(nullptr),
                                                         {}});
            const View sides = view_of(table);
            term.sides.reserve(sides.rows());
            term.plain_sides = sides.rows() == term.function->shape.outputs;
            for (Index i = 0; i < sides.rows(); ++i) {
                const Side& side =
                    term.sides.emplace_back(Side{static_cast<Index>(sides(i, 0)), sides(i, 1), sides(i, 2)});
                term.plain_sides = term.plain_sides && side.output == i && side.sign == 1 && side.offset == 0;
            }
        });
}

}  // namespace infsup::bindings
