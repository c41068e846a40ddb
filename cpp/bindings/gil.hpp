#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>

namespace infsup::bindings {

/// Makes a call of Python's C API that may wait for the GIL.
///
/// While the interpreter exits, Python up to 3.13 ends a daemon thread that asks for the GIL by unwinding its stack,
/// which aborts the process at the first destructor. Such a thread sleeps here instead, as it does from 3.14.
template <class Call>
[[gnu::noinline]] void parked_at_exit(const Call& call) {
    struct Park {
        bool returned = false;
        ~Park() {
            if (returned) return;
            for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
        }
    } park;
    call();
    park.returned = true;
}

/// Holds the GIL, or does without it, for as long as it lives. Only for threads that came from Python.
///
/// It asks Python who holds the GIL, since a ctypes callback that solves a problem of its own takes it unseen.
class GilScope {
public:
    explicit GilScope(bool hold) : held_before_(held()), outer_(released()) { set(hold); }
    GilScope(const GilScope&) = delete;
    GilScope& operator=(const GilScope&) = delete;
    ~GilScope() {
        set(held_before_);
        released() = outer_;
    }

private:
    /// The state that this thread put aside when it released the GIL.
    static PyThreadState*& released() {
        static thread_local PyThreadState* state = nullptr;
        return state;
    }

    static bool held() { return released() == nullptr || released() == pybind11::detail::get_thread_state_unchecked(); }

    static void set(bool hold) {
        if (hold == held()) return;
        if (hold)
            parked_at_exit([] { PyEval_RestoreThread(released()); });
        else
            released() = PyEval_SaveThread();
    }

    bool held_before_;
    PyThreadState* outer_;
};

}  // namespace infsup::bindings
