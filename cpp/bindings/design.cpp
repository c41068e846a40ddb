#include "infsup/design/density_rows.hpp"
#include "infsup/design/rounding.hpp"
#include "infsup/design/stream.hpp"
#include "infsup/design/table.hpp"
#include "infsup/engines/optimal_submeasure.hpp"
#include "run.hpp"

namespace infsup::bindings {
namespace {

using WatchPointer = std::shared_ptr<Watch>;
using Columns = std::vector<py::array>;
using Positions = py::array_t<Index, py::array::c_style | py::array::forcecast>;
using Groups = py::array_t<std::int32_t, py::array::c_style>;

/// The caller keeps the arrays alive.
Table table_of(const Columns& arrays, bool intercept) {
    Table table{std::vector<Column>(intercept ? 1 : 0), arrays.at(0).shape(0)};
    for (const py::array& array : arrays) {
        const py::dtype type = array.dtype();
        table.columns.push_back({static_cast<const char*>(array.data()), array.strides(0), type.kind(), type.itemsize(),
                                 !type.attr("isnative").cast<bool>()});
    }
    return table;
}

py::array_t<Index> to_array(const Indices& indices) { return py::array_t<Index>(count(indices), indices.data()); }

Indices to_indices(const Positions& positions) { return {positions.data(), positions.data() + positions.size()}; }

WatchPointer watch_for(double seconds) {
    WatchPointer watch = interruptible_watch();
    watch->limit(seconds, 0);
    return watch;
}

py::tuple scan(const Columns& arrays, bool intercept, const Vector& shift, const Matrix& transform,
               const Positions& skipped, Index most, Index copies, Index threads,
               const std::optional<std::pair<Groups, Vector>>& by_group, double seconds) {
    const WatchPointer watch = watch_for(seconds);
    const Table table = table_of(arrays, intercept);
    if (by_group && by_group->first.size() != table.rows) throw py::value_error("groups must have one label a row");
    Scan pass(table, shift, transform, to_indices(skipped), most, copies,
              by_group ? GroupFactors{by_group->first.data(), by_group->second.data()} : GroupFactors{});
    const Harvest harvest = with_gil_released(true, [&] { return pass.run(threads, *watch); });
    Indices indices;
    Vector scores(count(harvest.best));
    for (const auto& [score, index] : harvest.best) {
        scores[count(indices)] = score;
        indices.push_back(index);
    }
    return py::make_tuple(to_array(indices), scores, harvest.ceiling, harvest.first_bad);
}

WeightProblem weight_problem(const Matrix& rows, Matrix base, Vector capacities, const Positions& groups, Vector masses,
                             Criterion criterion) {
    return {take_padded(rows, first_indices(rows.rows())), std::move(base), std::move(capacities),
            Quotas(to_indices(groups), std::move(masses)), std::move(criterion)};
}

py::tuple solve(const WeightProblem& problem, const Vector& start, double tol, double seconds, double at_most) {
    const WatchPointer watch = watch_for(seconds);
    const WatchPointer last = watch_for(at_most);
    const Cutoff cutoff(*last);
    const WeightSolution found = with_gil_released(true, [&] { return solve_weights(problem, start, tol, *watch); });
    return py::make_tuple(found.weights, found.transform);
}

py::tuple round(const WeightProblem& problem, const Vector& weights, const Matrix& transform, double effort,
                std::uint64_t seed, double seconds, double at_most) {
    const WatchPointer watch = watch_for(seconds);
    const WatchPointer last = watch_for(at_most);
    const Cutoff cutoff(*last);
    const ExactDesign found =
        with_gil_released(true, [&] { return round_weights(problem, {weights, transform}, effort, seed, *watch); });
    return py::make_tuple(found.counts, found.finished);
}

void bind_exact_solver(py::module_& module) {
    py::class_<Criterion>(module, "Criterion")
        .def(py::init([](int kind, Matrix root, double power, double smoothing, py::handle value, py::handle gradient,
                         Index responses) {
            return Criterion{static_cast<Criterion::Kind>(kind),
                             std::move(root),
                             power,
                             smoothing,
                             [value](const Vector& moments) { return call_python<double>(value, moments); },
                             [gradient](const Vector& moments) { return call_python<Vector>(gradient, moments); },
                             responses};
        }));
    py::class_<WeightProblem>(module, "WeightProblem")
        .def(py::init(&weight_problem))
        .def("solve", &solve)
        .def("round", &round);
    module.def("scan", &scan);
    module.def(
        "fill_highest", [](const Vector& scores, const Vector& capacities, const Positions& groups, Vector masses) {
            const Threshold found = Quotas(to_indices(groups), std::move(masses)).fill_highest(scores, capacities);
            return std::pair(found.weights, found.levels);
        });
}

void bind_stream(py::module_& module) {
    py::class_<StreamSelector>(module, "StreamSelector")
        .def(py::init<double, Criterion, bool, bool>())
        .def("accept",
             [](StreamSelector& selector, const Columns& arrays, bool intercept, bool omit) {
                 const Table table = table_of(arrays, intercept);
                 py::array_t<bool> mask(table.rows);
                 bool* const decisions = mask.mutable_data();
                 const Index bad = with_gil_released(
                     true, [&] { return selector.accept(table, omit, decisions, *interruptible_watch()); });
                 return py::make_tuple(mask, bad);
             })
        .def("counts",
             [](const StreamSelector& selector) { return std::pair(selector.state.seen, selector.state.kept); })
        .def("snapshot", [](StreamSelector& selector) { return Archive::save(selector.state); })
        .def("restore", [](StreamSelector& selector, Snapshot stored) {
            StreamSelector::State state;
            Archive::load(std::move(stored), state);
            selector.state = std::move(state);
        });
}

void bind_recursion(py::module_& module) {
    using Method = OptimalSubmeasure<AnySampler, AnySchedule>;
    using Step = std::optional<AnySchedule>;
    module.def("density_rows",
               [](std::shared_ptr<Oracle> features, bool intercept, std::array<DensityRows::Density, 2> densities,
                  double measure) -> std::shared_ptr<Oracle> {
                   return std::make_shared<DensityRows>(std::move(features), intercept, std::move(densities), measure);
               });
    bind_run<Method>(module, "OptimalSubmeasure")
        .def(py::init([](bool native, WatchPointer watch, std::shared_ptr<Oracle> describe, Index coordinates,
                         double mass, Criterion criterion, AnySampler sampler, Step level_step, Step moment_step,
                         double level, Matrix information, double share, double level_scale, std::uint64_t seed) {
            return std::make_unique<Run<Method>>(
                native, std::move(watch),
                SubmeasureProblem{std::move(describe), coordinates, mass, std::move(criterion)}, std::move(sampler),
                SubmeasureOptions<AnySchedule>{std::move(level_step), std::move(moment_step), level,
                                               std::move(information), share, level_scale, seed});
        }))
        .def_property_readonly("level", [](const Run<Method>& self) { return self.engine.state.level; })
        .def_property_readonly("information", [](const Run<Method>& self) { return self.engine.state.information; })
        .def("recent", [](const Run<Method>& self) {
            return Matrix(
                self.engine.state.recent.left_cols(std::min(self.engine.iteration(), Method::remembered)).transpose());
        });
}

}  // namespace

void bind_design(py::module_& module) {
    bind_exact_solver(module);
    bind_stream(module);
    bind_recursion(module);
}

}  // namespace infsup::bindings
