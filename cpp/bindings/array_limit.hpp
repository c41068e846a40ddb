#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "common.hpp"

namespace infsup::bindings {

/// While it lives, NumPy refuses this thread any array of more than so many bytes, by a MemoryError.
///
/// It uses NumPy's interface for allocators (NEP 49), and does nothing where another allocator is in use.
class ArrayLimit {
public:
    explicit ArrayLimit(std::size_t bytes) : bytes_(bytes), outer_(current()), set_handler_(numpy().set_handler) {
        const Numpy& api = numpy();
        before_ = py::reinterpret_steal<py::object>(api.set_handler(api.limited));
        if (!before_) throw py::error_already_set();
        if (before_.ptr() != api.usual && before_.ptr() != api.limited) Py_XDECREF(api.set_handler(before_.ptr()));
        current() = this;
    }
    ArrayLimit(const ArrayLimit&) = delete;
    ArrayLimit& operator=(const ArrayLimit&) = delete;
    ~ArrayLimit() {
        current() = outer_;
        Py_XDECREF(set_handler_(before_.ptr()));
    }

    /// The bytes of the first array that was refused, or zero.
    [[nodiscard]] std::size_t refused() const { return refused_; }

private:
    /// NumPy's PyDataMem_Handler, version 1.
    struct Handler {
        std::array<char, 127> name;
        std::uint8_t version;
        void* context;
        void* (*allocate)(void*, std::size_t);
        void* (*allocate_zeros)(void*, std::size_t, std::size_t);
        void* (*reallocate)(void*, void*, std::size_t);
        void (*release)(void*, void*, std::size_t);
    };

    /// Arrays keep their handler until they are freed, so none of this is ever released.
    struct Numpy {
        PyObject* (*set_handler)(PyObject*) = nullptr;
        PyObject* usual = nullptr;
        PyObject* limited = nullptr;
        Handler original{}, checking{};
    };

    /// Only called with the GIL, which the import may release: so the last field to be set marks it as ready.
    static const Numpy& numpy() {
        // The positions of PyDataMem_SetHandler and PyDataMem_DefaultHandler in NumPy's table, fixed since 1.22.
        constexpr int set_handler_slot = 304;
        constexpr int default_handler_slot = 306;
        static Numpy api;
        if (api.limited != nullptr) return api;
        const py::object capsule = py::detail::import_numpy_core_submodule("multiarray").attr("_ARRAY_API");
        auto* const* const table = static_cast<void**>(PyCapsule_GetPointer(capsule.ptr(), nullptr));
        api.set_handler = reinterpret_cast<PyObject* (*)(PyObject*)>(table[set_handler_slot]);
        api.usual = *static_cast<PyObject**>(table[default_handler_slot]);
        api.original = *static_cast<const Handler*>(PyCapsule_GetPointer(api.usual, "mem_handler"));
        api.checking = api.original;
        api.checking.allocate = [](void* context, std::size_t bytes) {
            return admits(bytes) ? api.original.allocate(context, bytes) : nullptr;
        };
        api.checking.allocate_zeros = [](void* context, std::size_t entries, std::size_t each) {
            return admits(entries * each) ? api.original.allocate_zeros(context, entries, each) : nullptr;
        };
        api.limited = py::capsule(&api.checking, "mem_handler").release().ptr();
        return api;
    }

    static bool admits(std::size_t bytes) {
        ArrayLimit* const limit = current();
        if (limit == nullptr || bytes <= limit->bytes_) return true;
        if (limit->refused_ == 0) limit->refused_ = bytes;
        return false;
    }

    static ArrayLimit*& current() {
        static thread_local ArrayLimit* limit = nullptr;
        return limit;
    }

    std::size_t bytes_, refused_ = 0;
    ArrayLimit* outer_;
    PyObject* (*set_handler_)(PyObject*);
    py::object before_;
};

}  // namespace infsup::bindings
