#pragma once

#include "infsup/base/types.hpp"
#include "infsup/graph/rules.hpp"

namespace infsup {

/// A gradient that is zero outside its range.
struct Stretch {
    Index begin = 0;
    Vector entries;

    /// Writes a multiple of the whole gradient.
    void spread(double factor, double* __restrict to, Index size) const {
        const Index length = entries.size();
        std::fill_n(to, begin, 0.0);
        for (Index i = 0; i < length; ++i) to[begin + i] = factor * entries[i];
        std::fill(to + begin + length, to + size, 0.0);
    }
};

/// Sums outer products of gradients into a lower triangle. Long ones are gathered into matrix products.
class OuterProducts {
public:
    /// Adds aa u u' + ab (u v' + v u') + bb v v', in part only with `flush`. Returns the operations that this takes.
    Index add(const Stretch& first, const Stretch& second, const Rule::Bends& bends, Matrix& lower) {
        const Index size = lower.rows();
        const Index a = first.entries.size();
        const Index b = second.entries.size();
        const Index direct =
            (bends.aa != 0 ? a * a : 0) + (bends.ab != 0 ? 2 * a * b : 0) + (bends.bb != 0 ? b * b : 0);
        if (direct <= std::max<Index>(64, size * size / product_speed)) {
            const auto add_directly = [&](const Stretch& u, const Stretch& v, double weight) {
                for (Index j = 0; j < v.entries.size() && weight != 0; ++j)
                    for (Index i = 0; i < u.entries.size(); ++i)
                        lower(u.begin + i, v.begin + j) += weight * u.entries[i] * v.entries[j];
            };
            add_directly(first, first, bends.aa);
            add_directly(first, second, bends.ab);
            add_directly(second, first, bends.ab);
            add_directly(second, second, bends.bb);
            return direct;
        }
        Index work = 0;
        left_.resize(size, depth);
        right_.resize(size, depth);
        const auto buffer = [&](const Stretch& u, double with_first, double with_second) {
            if (u.entries.size() == 0) return;
            u.spread(1, &left_(0, buffered_), size);
            if (b == 0) {
                first.spread(with_first, &right_(0, buffered_), size);
            } else {
                second.spread(with_second, &right_(0, buffered_), size);
                if (a > 0) right_.col(buffered_).segment(first.begin, a).add_scaled(with_first, first.entries);
            }
            work += (4 * size) + (size * size / (2 * product_speed));
            if (++buffered_ == depth) flush(lower);
        };
        buffer(first, bends.aa, bends.ab);
        buffer(second, bends.ab, bends.bb);
        return work;
    }

    void flush(Matrix& lower) {
        lower.add_lower_product(left_.left_cols(buffered_), right_.left_cols(buffered_).transpose());
        buffered_ = 0;
    }

private:
    /// A matrix product of this depth does about eight operations for the price of one.
    static constexpr Index depth = 128, product_speed = 8;

    Matrix left_, right_;
    Index buffered_ = 0;
};

}  // namespace infsup
