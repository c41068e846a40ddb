#include "infsup/base/dense.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <limits>
#include <new>

#include "infsup/base/kernels.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace infsup {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// Calls `action(entry of a, entry of b)` for each entry of a, with b broadcast.
template <class Action>
void pair_up(const View& a, const View& b, const Action& action) {
    Index rows = a.rows();
    Index cols = a.cols();
    const bool turned = b.rows() != rows && b.rows() == cols && b.cols() == rows;
    Index b_down = turned ? b.across() : (b.rows() == 1 ? 0 : b.down());
    Index b_across = turned ? b.down() : (b.cols() == 1 ? 0 : b.across());
    Index a_down = a.down();
    Index a_across = a.across();
    if (rows == 1) {
        std::swap(rows, cols);
        std::swap(a_down, a_across);
        std::swap(b_down, b_across);
    } else if (a_across == rows * a_down && b_across == rows * b_down) {
        rows *= cols;
        cols = 1;
    }
    for (Index j = 0; j < cols; ++j) {
        double* const left = a.data() + (j * a_across);
        const double* const right = b.data() + (j * b_across);
        if (a_down == 1 && b_down == 1) {
            for (Index i = 0; i < rows; ++i) action(left[i], right[i]);
        } else if (a_down == 1 && b_down == 0 && rows > 0) {
            const double shared = *right;
            for (Index i = 0; i < rows; ++i) action(left[i], shared);
        } else {
            for (Index i = 0; i < rows; ++i) action(left[i * a_down], right[i * b_down]);
        }
    }
}

bool contiguous(const View& a) { return a.down() == 1 && (a.cols() == 1 || a.across() == a.rows()); }

template <class Action>
void each(const View& a, const Action& action) {
    double* const data = a.data();
    if (contiguous(a)) {
        for (Index i = 0, size = a.size(); i < size; ++i) action(data[i]);
        return;
    }
    for (Index j = 0; j < a.cols(); ++j)
        for (Index i = 0; i < a.rows(); ++i) action(a(i, j));
}

/// Long enough for a kernel to pay.
bool long_run(const View& a) { return a.size() >= 48 && contiguous(a); }

/// Between matrices, whose stores come in whole groups of four. For a few numbers, a call of memcpy costs the most.
void copy_store(const double* from, Index size, double* to) {
    if (size > 32) {
        std::memcpy(to, from, sizeof(double) * size);
        return;
    }
#pragma GCC unroll 8
    for (Index i = 0; i < 32; i += 4) {
        if (i >= size) return;
        std::memcpy(to + i, from + i, 4 * sizeof(double));
    }
}

View scalar(const double& value) { return {&value, 1}; }

template <class Operation>
Matrix combine(const View& a, const View& b, const Operation& operation) {
    // One result for both branches, so that it is returned without a copy.
    Matrix result(a.rows(), a.cols());
    if (contiguous(a) && (b.size() == 1 || (contiguous(b) && b.rows() == a.rows() && b.cols() == a.cols()))) {
        double* __restrict const out = result.data();
        const double* const left = a.data();
        const double* const right = b.data();
        const Index size = a.size();
        if (b.size() == 1)
            for (Index i = 0; i < size; ++i) out[i] = operation(left[i], *right);
        else
            for (Index i = 0; i < size; ++i) out[i] = operation(left[i], right[i]);
        return result;
    }
    static_cast<View&>(result) = a;
    pair_up(result, b, [&](double& left, double right) { left = operation(left, right); });
    return result;
}

/// Folds each column with four independent accumulators, which the CPU can overlap.
template <class Fold, class Merge>
double reduce(const View& a, const View& b, double start, const Fold& fold, const Merge& merge) {
    if (a.cols() == 1 && b.cols() == 1 && a.rows() < 12) {
        for (Index i = 0; i < a.rows(); ++i) start = fold(start, a(i, 0), b(i, 0));
        return start;
    }
    const bool vector = a.rows() == 1 || a.cols() == 1;
    const Index length = vector ? a.size() : a.rows();
    const Index a_step = vector && a.cols() != 1 ? a.across() : a.down();
    const Index b_step = vector && b.cols() != 1 ? b.across() : b.down();
    std::array<double, 4> lanes{start, start, start, start};
    for (Index j = 0; j < (vector ? 1 : a.cols()); ++j) {
        const double* const left = a.data() + (j * a.across());
        const double* const right = b.data() + (j * b.across());
        Index i = 0;
        for (; a_step == 1 && b_step == 1 && i + 4 <= length; i += 4) {
            lanes = {fold(lanes[0], left[i], right[i]), fold(lanes[1], left[i + 1], right[i + 1]),
                     fold(lanes[2], left[i + 2], right[i + 2]), fold(lanes[3], left[i + 3], right[i + 3])};
        }
        for (; i < length; ++i) lanes[0] = fold(lanes[0], left[i * a_step], right[i * b_step]);
    }
    return merge(merge(lanes[0], lanes[1]), merge(lanes[2], lanes[3]));
}

constexpr auto larger = [](double a, double b) { return a < b ? b : a; };
constexpr auto smaller = [](double a, double b) { return b < a ? b : a; };

template <class Action>
Vector fold_rows(const View& a, double start, const Action& action) {
    Vector result = Vector::constant(a.rows(), start);
    for (Index j = 0; j < a.cols(); ++j) pair_up(result, a.col(j), action);
    return result;
}

/// As NumPy does: faults on small pages can cost a sixth of a large solve.
void ask_for_huge_pages([[maybe_unused]] void* store, [[maybe_unused]] std::size_t bytes) {
#ifdef __linux__
    constexpr std::size_t least_bytes = std::size_t{1} << 22, page = 4096;
    const std::size_t skipped = (page - (reinterpret_cast<std::uintptr_t>(store) % page)) % page;
    if (bytes >= least_bytes) madvise(static_cast<char*>(store) + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

}  // namespace

// NOLINTNEXTLINE(bugprone-unhandled-self-assignment): copying entries onto themselves is harmless
View& View::operator=(const View& other) {
    if (rows_ > 8 && rows_ == other.rows_ && cols_ == other.cols_ && down_ == 1 && other.down_ == 1)
        for (Index j = 0; j < cols_; ++j) std::copy_n(&other(0, j), rows_, &(*this)(0, j));
    else if ((rows_ == 1 || cols_ == 1) && size() == other.size())
        for (Index i = 0; i < size(); ++i) (*this)[i] = other[i];
    else
        pair_up(*this, other, [](double& left, double right) { left = right; });
    return *this;
}
void View::operator+=(const View& other) const {
    pair_up(*this, other, [](double& left, double right) { left += right; });
}
void View::operator-=(const View& other) const { add_scaled(-1, other); }
void View::operator+=(double shift) const {
    each(*this, [shift](double& entry) { entry += shift; });
}
void View::operator*=(double factor) const {
    each(*this, [factor](double& entry) { entry *= factor; });
}
void View::operator/=(double divisor) const {
    each(*this, [divisor](double& entry) { entry /= divisor; });
}
void View::fill(double value) const {
    each(*this, [value](double& entry) { entry = value; });
}
void View::add_scaled(double factor, const View& other) const {
    pair_up(*this, other, [factor](double& left, double right) { left += factor * right; });
}
void View::clamp(const View& lower, const View& upper) const {
    pair_up(*this, lower, [](double& left, double right) { left = larger(left, right); });
    pair_up(*this, upper, [](double& left, double right) { left = smaller(left, right); });
}
void View::clamp(double lower, double upper) const {
    each(*this, [=](double& entry) { entry = smaller(larger(entry, lower), upper); });
}
void View::set_product(const View& a, const View& b) const {
    fill(0);
    add_product(a, b);
}

double View::sum() const {
    return reduce(*this, *this, 0, [](double sum, double a, double) { return sum + a; }, std::plus<>());
}
double View::long_dot(const View& other) const {
    if (rows_ >= 24 && cols_ == 1 && down_ == 1 && other.cols_ == 1 && other.down_ == 1) {
        double sum = 0;
        kernels().apply_transposed({data_, rows_, 1, rows_, other.data_, 1, &sum});
        return sum;
    }
    return reduce(*this, other, 0, [](double sum, double a, double b) { return sum + (a * b); }, std::plus<>());
}
double View::abs_dot(const View& other) const {
    return reduce(
        *this, other, 0, [](double sum, double a, double b) { return sum + (std::abs(a) * b); }, std::plus<>());
}
double View::norm() const { return std::sqrt(squared_norm()); }
double View::max() const {
    if (long_run(*this)) return kernels().extent(data_, size()).most;
    return reduce(*this, *this, -infinity, [](double most, double a, double) { return larger(most, a); }, larger);
}
double View::min() const {
    if (long_run(*this)) return kernels().extent(data_, size()).least;
    return reduce(*this, *this, infinity, [](double least, double a, double) { return smaller(least, a); }, smaller);
}
double View::max_abs() const {
    return reduce(*this, *this, 0, [](double most, double a, double) { return larger(most, std::abs(a)); }, larger);
}
bool View::any() const { return max_abs() > 0; }
bool View::all_finite() const {
    if (long_run(*this)) return kernels().extent(data_, size()).finite;
    return reduce(*this, *this, 0, [](double sum, double a, double) { return sum + (0 * a); }, std::plus<>()) == 0;
}
bool View::operator==(const View& other) const {
    return size() == other.size() &&
           reduce(*this, other, 0, [](double n, double a, double b) { return a == b ? n : 1.0; }, larger) == 0;
}

Matrix View::abs() const {
    return combine(*this, scalar(0), [](double a, double) { return std::abs(a); });
}
Matrix View::reciprocal() const {
    return combine(*this, scalar(1), [](double a, double one) { return one / a; });
}
Matrix View::times(const View& other) const { return combine(*this, other, std::multiplies<>()); }
Matrix View::over(const View& other) const { return combine(*this, other, std::divides<>()); }
Matrix View::at_least(const View& other) const { return combine(*this, other, larger); }
Matrix View::at_most(const View& other) const { return combine(*this, other, smaller); }
Matrix View::at_least(double limit) const { return at_least(scalar(limit)); }
Matrix View::at_most(double limit) const { return at_most(scalar(limit)); }

Matrix View::replicate(Index down, Index across) const {
    Matrix result(rows_ * down, cols_ * across);
    if ((rows_ == 1 && across == 1) || (cols_ == 1 && down == 1)) {
        static_cast<View&>(result) = *this;
        return result;
    }
    for (Index j = 0; j < across; ++j)
        for (Index i = 0; i < down; ++i) result.block(i * rows_, j * cols_, rows_, cols_) = *this;
    return result;
}

Vector View::row_sums() const {
    return fold_rows(*this, 0, [](double& sum, double a) { sum += a; });
}
Vector View::row_maxima() const {
    return fold_rows(*this, -infinity, [](double& most, double a) { most = larger(most, a); });
}
Vector View::row_squared_norms() const {
    return fold_rows(*this, 0, [](double& sum, double a) { sum += a * a; });
}

Matrix::Matrix(const View& other) : Matrix(other.rows(), other.cols()) {
    if (contiguous(other))
        std::copy_n(other.data(), size(), data_);
    else
        View::operator=(other);
}

Matrix::Matrix(const Matrix& other) : Matrix(other.rows_, other.cols_) { copy_store(other.data_, size(), data_); }

Matrix& Matrix::operator=(const View& other) { return *this = Matrix(other); }

Matrix& Matrix::operator=(const Matrix& other) {
    if (this == &other) return *this;
    resize(other.rows_, other.cols_);
    copy_store(other.data_, size(), data_);
    return *this;
}

Matrix& Matrix::operator=(Matrix&& other) noexcept {
    if (other.data_ == other.local_.data()) {
        copy_store(other.data_, other.size(), data_);
    } else {
        if (data_ != local_.data()) std::free(data_);
        data_ = other.data_;
        capacity_ = other.capacity_;
        other.data_ = other.local_.data();
        other.capacity_ = local_size;
    }
    across_ = rows_ = other.rows_;
    cols_ = other.cols_;
    other.across_ = other.rows_ = 0;
    return *this;
}

Matrix::~Matrix() {
    if (data_ != local_.data()) std::free(data_);
}

void Matrix::grow(Index capacity) {
    capacity = (capacity + 7) / 8 * 8;
#ifdef _WIN32
    // Windows has no aligned_alloc. No kernel needs the alignment.
    void* const larger_store = std::malloc(sizeof(double) * capacity);
#else
    // Long arrays start on a cache line, so that no vector load straddles two.
    void* const larger_store =
        capacity < 1024 ? std::malloc(sizeof(double) * capacity) : std::aligned_alloc(64, sizeof(double) * capacity);
#endif
    if (larger_store == nullptr) throw std::bad_alloc();
    ask_for_huge_pages(larger_store, sizeof(double) * capacity);
    if (data_ != local_.data()) std::free(data_);
    data_ = static_cast<double*>(larger_store);
    capacity_ = capacity;
}

Matrix Matrix::constant(Index rows, Index cols, double value) {
    Matrix result(rows, cols);
    std::ranges::fill(result, value);
    return result;
}

Matrix Matrix::identity(Index size) { return from_diagonal(Vector::ones(size)); }

Matrix Matrix::from_diagonal(const View& entries) {
    Matrix result = zero(entries.size(), entries.size());
    result.diagonal() = entries;
    return result;
}

Vector Vector::unit(Index size, Index axis) {
    Vector result = zero(size);
    result[axis] = 1;
    return result;
}

Vector Vector::ramp(Index size, double step) {
    Vector result(size);
    for (Index i = 0; i < size; ++i) result[i] = static_cast<double>(i) * step;
    return result;
}

Matrix operator+(const View& a, const View& b) { return combine(a, b, std::plus<>()); }
Matrix operator-(const View& a, const View& b) { return combine(a, b, std::minus<>()); }
Matrix operator+(const View& a, double shift) { return a + scalar(shift); }
Matrix operator-(const View& a, double shift) { return a - scalar(shift); }
Matrix operator*(double factor, const View& a) { return a.times(scalar(factor)); }
Matrix operator/(const View& a, double divisor) { return a.over(scalar(divisor)); }

Matrix operator*(const View& a, const View& b) {
    Matrix result = Matrix::zero(a.rows(), b.cols());
    result.add_product(a, b);
    return result;
}

}  // namespace infsup
