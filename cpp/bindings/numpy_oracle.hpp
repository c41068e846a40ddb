#pragma once

#include <cstring>
#include <optional>
#include <string>

#include "array_limit.hpp"
#include "common.hpp"
#include "infsup/oracles/oracle.hpp"

namespace infsup::bindings {

/// A Python function. Each call gets fresh arrays, so the function may keep or overwrite them.
class NumpyOracle final : public Oracle {
public:
    enum class Calling : std::uint8_t { pointwise, batched, spread };

    /// `spread` hands whole tables of x and y to a function that farms them out. A function of y alone has no
    /// variables.
    NumpyOracle(Shape sizes, py::handle function, std::string name, bool scalar_y, Calling calling,
                std::shared_ptr<Watch> watch)
        : Oracle(sizes),
          function_(function),
          name_(std::move(name)),
          scalar_y_(scalar_y),
          calling_(calling),
          watch_(std::move(watch)) {}

    void evaluate(const double* x, const double* y, Index points, double* out) override {
        if (calling_ == Calling::spread) {
            evaluate_each(View(x, shape.variables), y, points, out);
        } else if (calling_ == Calling::batched) {
            evaluate_in_batches(x, y, points, out);
        } else {
            // The values of half a batch would be lost, and paid for again.
            watch_->require_budget(points);
            for (Index i = 0; i < points; ++i) {
                watch_->spend(1);
                call_point(x, y + i, points, out + i);
                pacer_.advance(*watch_, 1);
            }
        }
    }

    void evaluate_each(const Matrix& xs, const double* y, Index points, double* out) override {
        if (calling_ != Calling::spread) {
            Oracle::evaluate_each(xs, y, points, out);
            return;
        }
        watch_->spend(points * xs.cols());
        const py::cpp_function poll([this] { return expired(); });
        const py::object result =
            function_(fresh(xs.data(), xs.cols(), xs.rows()), fresh(y, shape.coordinates, points), poll);
        watch_->poll();
        const auto values = numbers(result);
        if (values.size() != xs.cols() * points * shape.outputs)
            refuse_shape(values, std::to_string(shape.outputs) + " number(s) a point");
        std::copy_n(values.data(), values.size(), out);
    }

    /// Switches to batches if one batch agrees with calls point by point.
    void probe(const Vector& x, const Batch& points) {
        Matrix single(points.rows(), shape.outputs);
        Matrix batch(points.rows(), shape.outputs);
        evaluate(x.data(), points.data(), points.rows(), single.data());
        try {
            call_batch(x.data(), points.data(), points.rows(), batch.data());
        } catch (const py::error_already_set& error) {
            if (!error.matches(PyExc_Exception)) throw;
            return;
        } catch (const py::builtin_exception&) {
            return;
        }
        watch_->spend(points.rows());
        // Each entry is judged on its own scale, so that a large one hides no error in a small one.
        const Matrix finite = finite_part(single);
        magnitudes_.resize(shape.outputs);
        on_trust_ = true;
        for (Index entry = 0; entry < shape.outputs; ++entry) {
            const View own = finite.col(entry);
            magnitudes_[entry] = own.max_abs();
            const double allowed = (1e-13 * magnitudes_[entry]) + (1e-9 * (own.max() - own.min()));
            for (Index i = 0; i < points.rows(); ++i) {
                const double a = single(i, entry);
                const double b = batch(i, entry);
                on_trust_ = on_trust_ && (a == b || std::abs(a - b) <= allowed || (std::isnan(a) && std::isnan(b)));
            }
        }
        if (on_trust_) calling_ = Calling::batched;
        company_ = points;
    }

    /// Whether an entry's value, found in a batch, is also what a single call gives, and a batch with other company.
    bool confirms(const Vector& x, const Vector& y, Index entry, double value) {
        if (!on_trust_) return true;
        Vector single(shape.outputs);
        Matrix batch(company_.rows(), shape.outputs);
        company_.row(0) = y;
        watch_->spend(1 + company_.rows());
        call_point(x.data(), y.data(), 1, single.data());
        call_batch(x.data(), company_.data(), company_.rows(), batch.data());
        const auto agrees = [&](double other) {
            return other == value || std::abs(other - value) <= 1e-9 * std::max(magnitudes_[entry], std::abs(value));
        };
        return agrees(single[entry]) && agrees(batch(0, entry));
    }

private:
    using Numbers = py::array_t<double, py::array::c_style | py::array::forcecast | aligned>;

    /// The most bytes in one array that a function makes for a batch. With a few of them alive, it fits a small
    /// machine.
    static constexpr std::size_t array_bytes = std::size_t{1} << 27;
    /// In a batch of up to this many points, as first-order engines draw, watching the arrays would slow a cheap call.
    static constexpr Index unwatched_points = 16;

    /// A function of many variables mostly makes a table of points by variables, which has to fit in memory.
    [[nodiscard]] Index usual_batch() const {
        return std::max<Index>(1024, (Index{1} << 21) / std::max({shape.variables, shape.coordinates, shape.outputs}));
    }

    void evaluate_in_batches(const double* x, const double* y, Index points, double* out) {
        watch_->spend(points);
        if (points <= batch_size_ && call_within_memory(x, y, points, out)) {
            pacer_.advance(*watch_, points);
            return;
        }
        for (Index first = 0; first < points;) {
            const Index size = std::min(batch_size_, points - first);
            const Batch slice = View(y, points, shape.coordinates).middle_rows(first, size);
            Matrix values(size, shape.outputs);
            if (call_within_memory(x, slice.data(), size, values.data())) {
                View(out, points, shape.outputs).middle_rows(first, size) = values;
                first += size;
            }
            watch_->poll();
        }
    }

    /// A function may broadcast a batch against data that cannot be seen from here. Returns false if that took too much
    /// memory, after changing the limits for the next attempt.
    bool call_within_memory(const double* x, const double* y, Index points, double* out) {
        std::optional<ArrayLimit> limit;
        if (points > unwatched_points || last_refused_ > 0) limit.emplace(allowed_bytes_);
        const auto refused = [&] { return limit ? limit->refused() : 0; };
        try {
            call_batch(x, y, points, out);
        } catch (const py::error_already_set& error) {
            if (!error.matches(PyExc_Exception)) throw;
            if (refused() == 0) {
                if (points == 1 || !error.matches(PyExc_MemoryError)) throw;
                batch_size_ = points / 2;
                return false;
            }
        } catch (const py::builtin_exception&) {
            if (refused() == 0) throw;
        }
        // If the function has caught the refusal itself, its values are not to be trusted.
        if (refused() == 0) return true;
        adapt_to_refusal(refused(), points);
        return false;
    }

    void adapt_to_refusal(std::size_t bytes, Index points) {
        if (points == 1 || bytes == last_refused_) {  // no smaller batch avoids this array
            allowed_bytes_ = 2 * bytes;
            batch_size_ = usual_batch();
        } else {
            const double share = static_cast<double>(allowed_bytes_) / static_cast<double>(bytes);
            batch_size_ = std::clamp<Index>(static_cast<Index>(share * static_cast<double>(points)), 1, points - 1);
        }
        last_refused_ = bytes;
    }

    bool expired() {
        try {
            watch_->poll();
        } catch (const LimitReached&) {
            return true;
        }
        return false;
    }

    /// A copy as a vector, or as a matrix if `columns` is given. NumPy's own constructor: pybind11's allocates more.
    static py::object fresh(const double* data, Index rows, Index columns = -1, Index stride = 1) {
        const auto& api = py::detail::npy_api::get();
        std::array<Py_intptr_t, 2> sizes{rows, columns};
        auto array = py::reinterpret_steal<py::object>(
            api.PyArray_NewFromDescr_(api.PyArray_Type_, api.PyArray_DescrFromType_(py::detail::npy_api::NPY_DOUBLE_),
                                      columns < 0 ? 1 : 2, sizes.data(), nullptr, nullptr, 0, nullptr));
        if (!array) throw py::error_already_set();
        auto* const target = reinterpret_cast<double*>(py::detail::array_proxy(array.ptr())->data);
        const Index size = rows * (columns < 0 ? 1 : columns);
        if (stride == 1)
            std::copy_n(data, size, target);
        else
            for (Index i = 0; i < size; ++i) target[i] = data[i * stride];
        return array;
    }

    [[nodiscard]] py::object call(const double* x, const py::object& y) const {
        const py::object decision = shape.variables > 0 ? fresh(x, shape.variables) : py::object();
        const std::array<PyObject*, 2> arguments{decision ? decision.ptr() : y.ptr(), y.ptr()};
        PyObject* result = nullptr;
        parked_at_exit(
            [&] { result = PyObject_Vectorcall(function_.ptr(), arguments.data(), decision && y ? 2 : 1, nullptr); });
        if (result == nullptr) throw py::error_already_set();
        return py::reinterpret_steal<py::object>(result);
    }

    /// `stride` separates the coordinates of y, and the outputs.
    void call_point(const double* x, const double* y, Index stride, double* out) const {
        py::object point;
        if (shape.coordinates > 0) point = scalar_y_ ? float64(*y) : fresh(y, shape.coordinates, -1, stride);
        const py::object result = call(x, point);
        if (shape.outputs == 1 && PyFloat_Check(result.ptr())) {
            *out = PyFloat_AS_DOUBLE(result.ptr());
            return;
        }
        const auto values = numbers(result);
        if (values.size() != shape.outputs)
            refuse_shape(values, shape.outputs == 1 ? "one number" : std::to_string(shape.outputs) + " numbers");
        for (Index i = 0; i < shape.outputs; ++i) out[i * stride] = values.data()[i];
    }

    /// NumPy's scalar is a float whose arithmetic acts as a batch's does: (-1) ** 0.5 is NaN, and 1 / 0 is infinite.
    static py::object float64(double value) {
        const auto& api = py::detail::npy_api::get();
        const auto type =
            py::reinterpret_steal<py::object>(api.PyArray_DescrFromType_(py::detail::npy_api::NPY_DOUBLE_));
        return py::reinterpret_steal<py::object>(api.PyArray_Scalar_(&value, type.ptr(), nullptr));
    }

    void call_batch(const double* x, const double* y, Index points, double* out) const {
        const auto values = numbers(call(x, scalar_y_ ? fresh(y, points) : fresh(y, shape.coordinates, points)));
        if (values.size() != points * shape.outputs || values.ndim() == 0 || values.shape(values.ndim() - 1) != points)
            refuse_shape(values, "shape (" + (shape.outputs > 1 ? std::to_string(shape.outputs) + ", " : "") +
                                     std::to_string(points) + (shape.outputs > 1 ? ")" : ",)") +
                                     " for a batch of scenarios");
        std::copy_n(values.data(), values.size(), out);
    }

    [[nodiscard]] Numbers numbers(const py::object& result) const {
        if (Py_IS_TYPE(result.ptr(), py::detail::npy_api::get().PyArray_Type_) && Numbers::check_(result) &&
            py::detail::check_flags(result.ptr(), aligned))
            return py::reinterpret_borrow<Numbers>(result);
        const py::array array = py::array::ensure(dense(result));
        const bool real = array && !result.is_none() && std::strchr("fiubO", array.dtype().kind()) != nullptr;
        Numbers values = real ? Numbers::ensure(array) : py::reinterpret_steal<Numbers>(py::handle());
        if (!values)
            throw py::type_error(name_ + " must return real numbers, but returned " +
                                 py::repr(result).cast<std::string>().substr(0, 80));
        return values;
    }

    /// A sparse matrix in full. A masked entry is a missing value, and must not pass for whatever lies under the mask.
    static py::object dense(const py::object& result) {
        const py::handle type = py::type::handle_of(result);
        if (py::hasattr(type, "filled")) return result.attr("astype")("float64").attr("filled")(not_a_number);
        return py::hasattr(type, "toarray") ? result.attr("toarray")() : result;
    }

    [[noreturn]] void refuse_shape(const py::array& values, const std::string& expected) const {
        throw py::value_error(name_ + " must return " + expected + ", but returned shape " +
                              py::str(values.attr("shape")).cast<std::string>());
    }

    py::handle function_;
    std::string name_;
    bool scalar_y_;
    Calling calling_;
    Index batch_size_ = usual_batch();
    std::size_t allowed_bytes_ = array_bytes, last_refused_ = 0;
    bool on_trust_ = false;
    Vector magnitudes_;
    Batch company_;
    std::shared_ptr<Watch> watch_;
    Pacer pacer_;
};

}  // namespace infsup::bindings
