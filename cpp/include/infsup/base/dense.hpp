#pragma once

#include <array>
#include <cstddef>
#include <utility>

// Dense arrays with eager, out-of-line arithmetic, over the kernels of the running CPU. Eigen's expression templates
// made the build several times slower and tiny arrays no faster, and it picks its instruction set when it is compiled.
namespace infsup {

using Index = std::ptrdiff_t;
class Matrix;
class Vector;

/// A strided window on numbers that it does not own. Assigning to it writes through.
/// In element-wise operations the right side is broadcast, and rows and columns of one length count as the same shape.
class View {
public:
    View(const double* first, Index rows, Index cols, Index down, Index across)
        : data_(const_cast<double*>(first)), rows_(rows), cols_(cols), down_(down), across_(across) {}
    /// Column-major.
    View(const double* first, Index rows, Index cols = 1) : View(first, rows, cols, 1, rows) {}
    View(const View&) = default;
    ~View() = default;

    [[nodiscard]] Index rows() const { return rows_; }
    [[nodiscard]] Index cols() const { return cols_; }
    [[nodiscard]] Index size() const { return rows_ * cols_; }
    [[nodiscard]] Index down() const { return down_; }
    [[nodiscard]] Index across() const { return across_; }
    [[nodiscard]] double* data() const { return data_; }
    double& operator()(Index i, Index j) const { return data_[(i * down_) + (j * across_)]; }
    /// Of a row or a column.
    double& operator[](Index i) const { return data_[i * (cols_ == 1 ? down_ : across_)]; }

    [[nodiscard]] View block(Index i, Index j, Index rows, Index cols) const {
        return {data_ + (i * down_) + (j * across_), rows, cols, down_, across_};
    }
    [[nodiscard]] View row(Index i) const { return block(i, 0, 1, cols_); }
    [[nodiscard]] View col(Index j) const { return block(0, j, rows_, 1); }
    [[nodiscard]] View middle_rows(Index i, Index rows) const { return block(i, 0, rows, cols_); }
    [[nodiscard]] View middle_cols(Index j, Index cols) const { return block(0, j, rows_, cols); }
    [[nodiscard]] View top_rows(Index rows) const { return middle_rows(0, rows); }
    [[nodiscard]] View bottom_rows(Index rows) const { return middle_rows(rows_ - rows, rows); }
    [[nodiscard]] View left_cols(Index cols) const { return middle_cols(0, cols); }
    [[nodiscard]] View right_cols(Index cols) const { return middle_cols(cols_ - cols, cols); }
    [[nodiscard]] View segment(Index i, Index size) const {
        return cols_ == 1 ? middle_rows(i, size) : middle_cols(i, size);
    }
    [[nodiscard]] View head(Index size) const { return segment(0, size); }
    [[nodiscard]] View tail(Index length) const { return segment(size() - length, length); }
    [[nodiscard]] View transpose() const { return {data_, cols_, rows_, across_, down_}; }
    [[nodiscard]] View diagonal() const { return {data_, rows_ < cols_ ? rows_ : cols_, 1, down_ + across_, 0}; }

    View& operator=(const View& other);
    void operator+=(const View& other) const;
    void operator-=(const View& other) const;
    void operator+=(double shift) const;
    void operator*=(double factor) const;
    void operator/=(double divisor) const;
    void fill(double value) const;
    void add_scaled(double factor, const View& other) const;
    void clamp(const View& lower, const View& upper) const;
    void clamp(double lower, double upper) const;
    /// Adds factor * a * b, which must not overlap this.
    void add_product(const View& a, const View& b, double factor = 1) const;
    /// The same on and below the diagonal, at half the cost. Entries above it are spoilt.
    void add_lower_product(const View& a, const View& b, double factor = 1) const;
    void set_product(const View& a, const View& b) const;

    [[nodiscard]] double sum() const;
    [[nodiscard]] double dot(const View& other) const {
        if (size() > 8 || (rows_ != 1 && cols_ != 1)) return long_dot(other);
        double sum = 0;
        for (Index i = 0; i < size(); ++i) sum += (*this)[i] * other[i];
        return sum;
    }
    /// The dot product of the absolute values with `other`.
    [[nodiscard]] double abs_dot(const View& other) const;
    [[nodiscard]] double squared_norm() const { return dot(*this); }
    [[nodiscard]] double norm() const;
    [[nodiscard]] double max() const;
    [[nodiscard]] double min() const;
    [[nodiscard]] double max_abs() const;
    [[nodiscard]] bool any() const;
    [[nodiscard]] bool all_finite() const;
    bool operator==(const View& other) const;

    [[nodiscard]] Matrix abs() const;
    [[nodiscard]] Matrix reciprocal() const;
    [[nodiscard]] Matrix times(const View& other) const;
    [[nodiscard]] Matrix over(const View& other) const;
    [[nodiscard]] Matrix at_least(const View& other) const;
    [[nodiscard]] Matrix at_most(const View& other) const;
    [[nodiscard]] Matrix at_least(double limit) const;
    [[nodiscard]] Matrix at_most(double limit) const;
    [[nodiscard]] Matrix replicate(Index down, Index across) const;
    [[nodiscard]] Vector row_sums() const;
    [[nodiscard]] Vector row_maxima() const;
    [[nodiscard]] Vector row_squared_norms() const;

protected:
    [[nodiscard]] double long_dot(const View& other) const;

    double* data_;
    Index rows_, cols_, down_, across_;
};

/// Column-major. Small ones live on the stack.
class Matrix : public View {
public:
    Matrix() : View(nullptr, 0, 0) { data_ = local_.data(); }
    /// Not initialised.
    Matrix(Index rows, Index cols) : Matrix() { resize(rows, cols); }
    Matrix(const View& other);
    Matrix(const Matrix& other);
    Matrix(Matrix&& other) noexcept : Matrix() { *this = static_cast<Matrix&&>(other); }
    Matrix& operator=(const View& other);
    Matrix& operator=(const Matrix& other);
    Matrix& operator=(Matrix&& other) noexcept;
    ~Matrix();

    static Matrix constant(Index rows, Index cols, double value);
    static Matrix zero(Index rows, Index cols) { return constant(rows, cols, 0); }
    static Matrix identity(Index size);
    static Matrix from_diagonal(const View& entries);

    double& operator()(Index i, Index j) const { return data_[i + (j * rows_)]; }
    double& operator[](Index i) const { return data_[i]; }
    [[nodiscard]] double* begin() const { return data_; }
    [[nodiscard]] double* end() const { return data_ + size(); }

    /// Does not keep the entries. Allocates only to grow.
    void resize(Index rows, Index cols) {
        if (rows * cols > capacity_) grow(rows * cols);
        across_ = rows_ = rows;
        cols_ = cols;
    }

    /// With a matrix of the same shape, and without allocating.
    void swap_entries(Matrix& other) {
        if (data_ == local_.data() || other.data_ == other.local_.data()) {
            for (Index i = 0; i < size(); ++i) std::swap(data_[i], other.data_[i]);
        } else {
            std::swap(data_, other.data_);
            std::swap(capacity_, other.capacity_);
        }
    }

    template <class Function>
    [[nodiscard]] Matrix map(const Function& function) const {
        Matrix result = *this;
        for (double& entry : result) entry = function(entry);
        return result;
    }

private:
    void grow(Index capacity);

    static constexpr Index local_size = 32;
    Index capacity_ = local_size;
    std::array<double, local_size> local_;
};

/// A matrix of one column.
class Vector : public Matrix {
public:
    Vector() { cols_ = 1; }
    explicit Vector(Index size) : Matrix(size, 1) {}
    Vector(const View& other) : Matrix(other) { flatten(); }
    Vector(Matrix&& other) noexcept : Matrix(static_cast<Matrix&&>(other)) { flatten(); }

    static Vector constant(Index size, double value) { return Matrix::constant(size, 1, value); }
    static Vector zero(Index size) { return constant(size, 0); }
    static Vector ones(Index size) { return constant(size, 1); }
    static Vector unit(Index size, Index axis);
    /// 0, step, 2 step, ...
    static Vector ramp(Index size, double step = 1);

    void resize(Index size) { Matrix::resize(size, 1); }

private:
    void flatten() {
        across_ = rows_ *= cols_;
        cols_ = 1;
    }
};

Matrix operator+(const View& a, const View& b);
Matrix operator-(const View& a, const View& b);
Matrix operator+(const View& a, double shift);
Matrix operator-(const View& a, double shift);
Matrix operator*(double factor, const View& a);
Matrix operator/(const View& a, double divisor);
/// The matrix product.
Matrix operator*(const View& a, const View& b);
inline Matrix operator*(const View& a, double factor) { return factor * a; }
inline Matrix operator-(const View& a) { return -1.0 * a; }

}  // namespace infsup
