#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>

#include "arrays.hpp"
#include "infsup/base/watch.hpp"

namespace infsup::bindings {

namespace py = pybind11;

void bind_sets(py::module_& module);
void bind_problem(py::module_& module);
void bind_graph(py::module_& module);
void bind_decomposition(py::module_& module);
void bind_first_order(py::module_& module);
void bind_design(py::module_& module);

/// Calls Python from a loop that may have released the GIL.
///
/// Native objects hold only borrowed handles, and their Python owner keeps the callables alive: references held here
/// would be hidden from the garbage collector, and a function that refers to its own solver would leak.
template <class Result, class... Arguments>
Result call_python(py::handle function, const Arguments&... arguments) {
    const py::gil_scoped_acquire gil;
    return function(py::cast(arguments, py::return_value_policy::copy)...).template cast<Result>();
}

/// A watch that raises KeyboardInterrupt on Ctrl-C.
inline std::shared_ptr<Watch> interruptible_watch() {
    auto watch = std::make_shared<Watch>();
    watch->on_pulse = [] {
        const py::gil_scoped_acquire gil;
        {
            // A run with Python functions holds the GIL, and other threads must not starve during a long QP.
            const py::gil_scoped_release pause;
        }
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    };
    return watch;
}

/// Runs `work`, without the GIL if `release` is set.
template <class Work>
auto with_gil_released(bool release, const Work& work) {
    if (!release) return work();
    const py::gil_scoped_release released;
    return work();
}

}  // namespace infsup::bindings
