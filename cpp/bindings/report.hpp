#pragma once

#include "infsup/oracles/problem.hpp"
#include "run.hpp"

namespace infsup::bindings {

inline py::tuple to_python(const TermReport& term) {
    return py::make_tuple(term.value, term.worst, term.scenarios, term.weights, term.risk, term.profile);
}

inline const char* name_of(Cause cause) {
    constexpr std::array names{
        "",      "rounding",   "not_certified",  "staircase",         "not_finite",   "no_tolerance",
        "noise", "steps_fail", "slopes_mislead", "large_multipliers", "not_feasible", "master_infeasible"};
    return names.at(static_cast<std::size_t>(cause));
}

/// Adds what the minimax engines have in common.
template <Engine Method>
py::class_<Run<Method>> bind_minimax_run(py::module_& module, const char* name) {
    return bind_run<Method>(module, name)
        .def_property_readonly("x", [](const Run<Method>& self) { return Vector(self.engine.x()); })
        .def("reopen", [](Run<Method>& self) { self.engine.reopen(); })
        .def("report", [](Run<Method>& self, double share, [[maybe_unused]] double seconds) {
            const Report report = with_gil_released(self.release_gil, [&] {
                if constexpr (requires { self.engine.report(share, seconds); })
                    return self.engine.report(share, seconds);
                else
                    return self.engine.report(share);
            });
            py::list terms;
            for (const TermReport& term : report.terms) terms.append(to_python(term));
            return py::make_tuple(report.x, terms, name_of(report.status), report.bound, report.accuracy,
                                  name_of(report.cause));
        });
}

}  // namespace infsup::bindings
