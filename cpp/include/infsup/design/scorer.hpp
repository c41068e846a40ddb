#pragma once

#include "infsup/base/kernels.hpp"
#include "infsup/base/types.hpp"
#include "infsup/design/cutoff.hpp"

namespace infsup {

constexpr Index padded_rows(Index rows) { return (rows + kernel_rows - 1) / kernel_rows * kernel_rows; }

/// Rows whose product with a square matrix takes some ten milliseconds.
constexpr Index rows_between_polls(Index columns) { return 1 + ((Index{1} << 28) / (columns * (columns + 100))); }

/// Some rows, followed by rows of zeros up to a length that the kernels take.
inline Matrix take_padded(const Matrix& from, const Indices& rows) {
    Matrix taken = Matrix::zero(padded_rows(count(rows)), from.cols());
    for (Index j = 0; j < from.cols(); ++j)
        for (Index i = 0; i < count(rows); ++i) taken(i, j) = from(rows[i], j);
    return taken;
}

/// The sum of weight * z z' over some rows, each of which has its `responses` z side by side.
inline Matrix weighted_gram(const Matrix& rows, const Vector& weights, Index responses = 1) {
    constexpr Index chunk = 256;
    const Index size = rows.cols() / responses;
    Matrix sum = Matrix::zero(size, size);
    Matrix part(size, size);
    Indices used;
    for (Index i = 0; i < weights.size(); ++i) {
        if (weights[i] != 0) used.push_back(i);
        if (count(used) < chunk && (i + 1 < weights.size() || used.empty())) continue;
        const Matrix plain = take_padded(rows, used);
        const Matrix weighted = plain.times(take_padded(weights, used));
        for (Index first = 0; first < rows.cols(); first += size) {
            kernels().cross(&plain(0, first), &weighted(0, first), plain.rows(), size, part.data());
            sum += part;
        }
        used.clear();
        Cutoff::poll();
    }
    return sum;
}

/// The memory of the rows to come, if they lie one after another.
struct Ahead {
    const char* first = nullptr;
    Index bytes_per_row = 0;
};

/// Scores each row z as |T z|^2, for a square T.
class Scorer {
public:
    explicit Scorer(const Matrix& transform)
        : columns_(transform.cols()), packed_(Vector::zero((columns_ + 3) / 4 * 4 * columns_)) {
        for (Index i = 0; i < columns_; ++i) {
            for (Index j = 0; j < columns_; ++j) {
                packed_[(i / 4 * 4 * columns_) + (4 * j) + (i % 4)] = transform(i, j);
                triangular_ = triangular_ && (j <= i || transform(i, j) == 0);
            }
        }
    }

    /// `block` and `scores` have room for the padded number of rows. Returns false only if all are at most `threshold`.
    bool score(const View& block, Index rows, double* scores, double threshold = 0, Ahead ahead = {}) const {
        return kernels().score({block.data(), block.rows(), padded_rows(rows), columns_, packed_.data(), triangular_,
                                threshold, scores, ahead.first, ahead.bytes_per_row});
    }

    /// The scores of the first `rows` rows of a padded block, summed over the responses that lie side by side in it.
    [[nodiscard]] Vector scores(const Matrix& block, Index rows) const {
        Vector all(block.rows());
        score_in_stretches(block.left_cols(columns_), rows, all.data());
        for (Index first = columns_; first < block.cols(); first += columns_) {
            Vector more(block.rows());
            score_in_stretches(block.middle_cols(first, columns_), rows, more.data());
            all += more;
        }
        all.resize(rows);
        return all;
    }

private:
    void score_in_stretches(const View& block, Index rows, double* scores) const {
        const Index stretch = padded_rows(rows_between_polls(columns_));
        for (Index first = 0; first < rows; first += stretch) {
            if (first > 0) Cutoff::poll();
            kernels().score({block.data() + first, block.rows(), padded_rows(std::min(stretch, rows - first)), columns_,
                             packed_.data(), triangular_, 0, scores + first, nullptr, 0});
        }
    }

    Index columns_;
    Vector packed_;
    bool triangular_ = true;
};

}  // namespace infsup
