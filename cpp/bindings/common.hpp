#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>

#include "arrays.hpp"
#include "gil.hpp"
#include "infsup/base/watch.hpp"

namespace infsup::bindings {

namespace py = pybind11;

void bind_sets(py::module_& module);
void bind_problem(py::module_& module);
void bind_graph(py::module_& module);
void bind_proof(py::module_& module);
void bind_decomposition(py::module_& module);
void bind_first_order(py::module_& module);
void bind_design(py::module_& module);
void bind_moments(py::module_& module);
void bind_transport(py::module_& module);

/// Calls Python from a loop that may have released the GIL.
///
/// Native objects hold only borrowed handles, and their Python owner keeps the callables alive: references held here
/// would be hidden from the garbage collector, and a function that refers to its own solver would leak.
template <class Result, class... Arguments>
Result call_python(py::handle function, const Arguments&... arguments) {
    const GilScope gil(true);
    const py::tuple packed = py::make_tuple<py::return_value_policy::copy>(arguments...);
    PyObject* result = nullptr;
    parked_at_exit([&] { result = PyObject_CallObject(function.ptr(), packed.ptr()); });
    if (result == nullptr) throw py::error_already_set();
    return py::reinterpret_steal<py::object>(result).cast<Result>();
}

/// A watch that raises KeyboardInterrupt on Ctrl-C.
inline std::shared_ptr<Watch> interruptible_watch() {
    auto watch = std::make_shared<Watch>();
    watch->on_pulse = [] {
        const GilScope gil(true);
        {
            // A run with Python functions holds the GIL, and other threads must not starve during a long QP.
            const GilScope pause(false);
        }
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    };
    return watch;
}

/// Runs `work`, without the GIL if `release` is set.
template <class Work>
auto with_gil_released(bool release, const Work& work) {
    if (!release) return work();
    const GilScope released(false);
    return work();
}

}  // namespace infsup::bindings
