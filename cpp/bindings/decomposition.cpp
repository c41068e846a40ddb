#include "infsup/engines/decomposition.hpp"

#include "infsup/master/any_master.hpp"
#include "infsup/oracles/best_so_far.hpp"
#include "infsup/search/glance.hpp"
#include "report.hpp"

namespace infsup::bindings {
namespace {

using Method = Decomposition<SetProjection, AnySampler, AnyMaster>;

WarmStart warm_start_from(py::handle warm_start) {
    WarmStart found{warm_start.attr("x").cast<Vector>(), warm_start.attr("value").cast<double>(), {}};
    const auto weights = warm_start.attr("weights").cast<std::vector<Vector>>();
    for (Batch& points : warm_start.attr("scenarios").cast<std::vector<Batch>>())
        found.binding.push_back({std::move(points), weights.at(found.binding.size())});
    return found;
}

std::unique_ptr<Run<Method>> create(const Problem& problem, bool native, const Vector& x0,
                                    const std::vector<AnySampler>& samplers, std::uint64_t seed, double tol,
                                    Index samples, Index final_samples, Index starts, Index rounds_per_start,
                                    py::handle master, py::handle subproblem, py::handle warm_start) {
    DecompositionOptions options{tol, samples, final_samples, starts, rounds_per_start, seed, {}};
    if (!warm_start.is_none()) options.warm_start = warm_start_from(warm_start);
    AnyMaster::Options chosen = SqpMaster::Options{};
    if (!master.is_none())
        chosen = UsersMaster::Options{[master](const std::vector<Batch>& scenarios, const Vector& x) {
            return call_python<Vector>(master, scenarios, x);
        }};
    if (!subproblem.is_none())
        options.subproblem = [subproblem](const Vector& x) { return call_python<Vector>(subproblem, x); };
    return std::make_unique<Run<Method>>(native, problem.watch, problem, x0, SetProjection{problem.bounds}, samplers,
                                         options, chosen);
}

/// The report, and whether the search ended in time.
py::tuple worst_case(Problem problem, bool native, const Vector& x, std::vector<AnySampler> samplers,
                     std::uint64_t seed, Index samples, double seconds) {
    const auto record = std::make_shared<BestSoFar>(problem.terms[0], seconds, problem.watch);
    if (seconds < infinity) problem.terms[0].function = record;
    // The function's own watch has no limit, since a call that it cuts off would be lost to the record.
    const auto watch = interruptible_watch();
    watch->limit(seconds, 0);
    Effort effort = Effort::thorough(samples);
    effort.watch = watch.get();
    try {
        const Site site = with_gil_released(native, [&] {
            Draws draws(seed);
            return Adversary(problem, samplers).explore(0, x, {}, effort, draws);
        });
        return py::make_tuple(to_python(site.summary()), true);
    } catch (const LimitReached&) {
        if (record->best.size() == 0) glance(problem, x, samplers, seed, 0, 1);
        Site site;
        site.add(record->best);
        return py::make_tuple(to_python(site.summary()), false);
    }
}

/// The local maxima over a set, highest first, and the risk. Climbs start from the `known` points too. Throws after
/// `seconds`.
py::tuple peaks(std::shared_ptr<Oracle> oracle, std::shared_ptr<Set> over, bool native, const Vector& x,
                std::uint64_t seed, Index samples, const Batch& known, double precision, double seconds) {
    const Term term{.name = "the function", .function = std::move(oracle), .gradient = {}, .partial = {}, .over = over};
    const auto watch = interruptible_watch();
    watch->limit(seconds, 0);
    const Findings found = with_gil_released(native, [&] {
        Draws draws(seed);
        Effort effort = Effort::thorough(samples, (2 * known.rows()) + 8);
        effort.precision = {precision, 1e-3};
        effort.watch = watch.get();
        const Landscape height = [&](const Batch& points) {
            watch->poll();
            return term.values(x, points);
        };
        return Search(over).run(height, known, first_indices(known.rows()), effort, draws);
    });
    return py::make_tuple(found.peaks.points, found.peaks.values, found.risk);
}

}  // namespace

void bind_decomposition(py::module_& module) {
    bind_minimax_run<Method>(module, "Decomposition")
        .def(py::init(&create))
        .def("resume_with_counterexamples",
             [](Run<Method>& self, const std::vector<Batch>& more, Matrix appeals) {
                 self.engine.resume_with_counterexamples(more, std::move(appeals));
             })
        .def_property_readonly("appeals", [](const Run<Method>& self) { return self.engine.state.appeals; })
        .def_property_readonly("skipped_starts",
                               [](const Run<Method>& self) { return self.engine.state.skipped_starts; });
    module.def("worst_case", &worst_case);
    module.def("peaks", &peaks);
    module.def("risk_after", &risk_after);
}

}  // namespace infsup::bindings
