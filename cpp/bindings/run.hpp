#pragma once

#include "common.hpp"
#include "infsup/base/archive.hpp"
#include "infsup/engines/driver.hpp"

namespace infsup::bindings {

inline const char* name_of(Status status) {
    constexpr std::array names{"running", "converged", "max_iter",   "max_time", "max_evals",
                               "stopped", "stalled",   "infeasible", "unbounded"};
    return names.at(static_cast<std::size_t>(status));
}

/// An engine with the driver's part of its state.
template <Engine Method>
struct Run {
    template <class... Arguments>
    Run(bool native, std::shared_ptr<Watch> own_watch, Arguments&&... arguments)
        : release_gil(native), watch(std::move(own_watch)), engine(std::forward<Arguments>(arguments)...) {}

    const char* run(Index iterations, double seconds, Index evaluations, py::handle go_on) {
        std::function<bool()> observer;
        if (!go_on.is_none()) observer = [go_on] { return call_python<bool>(go_on); };
        return name_of(with_gil_released(
            release_gil, [&] { return drive(engine, {iterations, seconds, evaluations}, *watch, history, observer); }));
    }

    struct Saved {
        typename Method::State state;
        History history;
        Index evaluations;

        void visit(Archive& archive) {
            archive("state", state);
            archive("history", history);
            archive("evaluations", evaluations);
        }
    };

    [[nodiscard]] Snapshot snapshot() const {
        Saved saved{engine.state, history, watch->evaluations};
        return Archive::save(saved);
    }

    void restore(Snapshot stored) {
        Saved saved{engine.state, history, 0};
        Archive::load(std::move(stored), saved);
        engine.state = std::move(saved.state);
        history = std::move(saved.history);
        watch->evaluations = saved.evaluations;
    }

    bool release_gil;
    std::shared_ptr<Watch> watch;
    Method engine;
    History history;
};

template <Engine Method>
py::class_<Run<Method>> bind_run(py::module_& module, const char* name) {
    using Self = Run<Method>;
    return py::class_<Self>(module, name)
        .def("run", &Self::run)
        .def("snapshot", &Self::snapshot)
        .def("restore", &Self::restore)
        .def("history",
             [](const Self& self, double sign) {
                 const Matrix entries = self.history.entries();
                 py::array_t<std::int64_t> iterations(entries.rows());
                 std::transform(entries.begin(), entries.begin() + entries.rows(), iterations.mutable_data(),
                                [](double iteration) { return static_cast<std::int64_t>(iteration); });
                 return py::make_tuple(iterations, Vector(sign * entries.col(1)), Vector(entries.col(2)),
                                       Vector(entries.col(3)));
             })
        .def("progress",
             [](const Self& self) {
                 const Progress progress = self.engine.progress();
                 return std::tuple(progress.value, progress.gap, progress.violation);
             })
        .def_property_readonly("status", [](const Self& self) { return name_of(self.engine.status()); })
        .def_property_readonly("nit", [](const Self& self) { return self.engine.iteration(); });
}

}  // namespace infsup::bindings
