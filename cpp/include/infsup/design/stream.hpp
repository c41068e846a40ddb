#pragma once

#include "infsup/algebra/factorizations.hpp"
#include "infsup/design/criterion.hpp"
#include "infsup/design/table.hpp"

namespace infsup {

/// Gaivoronski's recursion on arriving rows: keep a row if its score is above a level, move the level by the error in
/// the count, and move the information towards each kept row. All that it does depends on row counts, never on chunks.
class StreamSelector {
public:
    struct State {
        Vector shift;
        Matrix kept_root, seen_root;  ///< lower triangular roots of the rows' weighted sums of squares
        Matrix transform;
        double level = 1, rate = 0;
        double strictness = 0.1;  ///< one over the error in the count that is let pass
        Index seen = 0, kept = 0, next_refresh = 0;

        template <class Archive>
        void visit(Archive& archive) {
            archive("shift", shift);
            archive("kept_root", kept_root);
            archive("seen_root", seen_root);
            archive("transform", transform);
            archive("level", level);
            archive("rate", rate);
            archive("strictness", strictness);
            archive("seen", seen);
            archive("kept", kept);
            archive("next_refresh", next_refresh);
        }
    };

    /// With `predictive`, the criterion's root is that of the rows seen. With `intercept`, column 0 is ones.
    StreamSelector(double fraction, Criterion criterion, bool predictive, bool intercept)
        : fraction_(fraction), criterion_(std::move(criterion)), predictive_(predictive), intercept_(intercept) {}

    /// Writes a decision for each row. Returns the first row that is not finite, unless those are to be omitted, or -1.
    /// In that case, and if it throws, the state is as before.
    Index accept(const Table& table, bool omit, bool* mask, Watch& watch) {
        State next = state;
        const Matrix block = table.make_block();
        std::array<double, Table::block_rows> scores{};
        std::optional<Scorer> scorer;
        for (Index first = 0, blocks = 0; first < table.rows; ++blocks) {
            if (blocks % 64 == 63) watch.poll();
            if (next.seen == 0) begin(next, table, first, block);
            if (!scorer || next.seen == 0) scorer.emplace(next.transform);
            const Index size = std::min(next.seen == 0 ? 1 : Table::block_rows, table.rows - first);
            table.read(first, size, next.shift, block);
            scorer->score(block, size, scores.data(), 0, table.ahead(first + size));
            for (Index i = 0; i < size && scorer; ++i, ++first) {
                const bool bad = !(scores[i] < infinity) && !block.row(i).all_finite();
                if (bad && !omit) return first;
                mask[first] = !bad && decide(next, scores[i], block.row(i));
                if (!mask[first] || next.kept < next.next_refresh) continue;
                refresh(next);
                scorer.reset();
            }
        }
        state = std::move(next);
        return -1;
    }

    State state;

private:
    /// Measuring from the first row keeps columns that are far from zero accurate.
    void begin(State& next, const Table& table, Index row, const Matrix& block) const {
        const Index size = block.cols();
        next.shift = Vector::zero(size);
        table.read(row, 1, next.shift, block);
        if (intercept_) next.shift.tail(size - 1) = block.row(0).tail(size - 1);
        next.kept_root = next.seen_root = Matrix::zero(size, size);
        next.transform = Matrix::identity(size);
    }

    bool decide(State& next, double score, const View& row) {
        const double excess =
            (static_cast<double>(next.kept) - (fraction_ * static_cast<double>(next.seen))) * next.strictness;
        // The level moves slowly, so a sudden rise of all scores is met by asking ever more of them.
        const double demand = excess > 2 ? std::exp(2 * (excess - 1)) : 1;
        const bool keep = !(score <= demand * next.level) || next.seen == 0 || excess < -2 || fraction_ == 1;
        if (predictive_ && (next.seen < 1024 || next.seen % 32 == 0))
            absorb(next.seen_root, row, next.seen < 1024 ? 1 : 32);
        // Aiming off by the excess so far brings the count back, not just the rate.
        const double aim = fraction_ * (1 - (std::clamp(excess, -1.0, 1.0) * (1 - fraction_)));
        next.level =
            std::clamp(next.level * (keep ? 1 + (next.rate * (1 - aim)) : 1 - (next.rate * aim)), 1e-100, 1e100);
        ++next.seen;
        // Later rows weigh more, since they were chosen by a better rule.
        if (keep) absorb(next.kept_root, row, static_cast<double>(++next.kept));
        return keep;
    }

    /// Adds weight * row' row to root root' by rotations, which cannot drift as updates of the inverse do.
    void absorb(const Matrix& root, const View& row, double weight) {
        rest_.resize(row.size());
        for (Index j = 0; j < row.size(); ++j) rest_[j] = std::sqrt(weight) * row[j];
        for (Index j = 0; j < row.size(); ++j) {
            if (rest_[j] == 0) continue;
            const double length = std::sqrt((root(j, j) * root(j, j)) + (rest_[j] * rest_[j]));
            const double cosine = root(j, j) / length;
            const double sine = rest_[j] / length;
            for (Index i = j; i < row.size(); ++i) {
                const double own = root(i, j);
                root(i, j) = (cosine * own) + (sine * rest_[i]);
                rest_[i] = (cosine * rest_[i]) - (sine * own);
            }
        }
    }

    /// Scores are scaled so that kept rows average one.
    void refresh(State& next) const {
        const Index size = next.shift.size();
        const auto kept = static_cast<double>(next.kept);
        Matrix root = next.kept_root / std::sqrt(kept * (kept + 1) / 2);
        // A direction that no kept row has yet gets a huge score, and one that is only rounding error gets none.
        for (Index j = 0; j < size; ++j)
            root(j, j) = std::max({root(j, j), 1e-10 * (root.row(j).norm() + std::abs(next.shift[j])), 1e-60});
        const Matrix whitening = invert_lower(root);
        Criterion local = criterion_;
        if (local.kind != Criterion::Kind::determinant && next.kept >= 2 * size) {
            Matrix centring = Matrix::identity(size);
            if (intercept_) centring.col(0) -= next.shift;
            local.root = whitening * (predictive_ ? next.seen_root : centring * criterion_.root);
            local.root /= local.root.norm();
        } else {
            local.kind = Criterion::Kind::determinant;
        }
        const Appraisal appraisal(local, Matrix::identity(size));
        if (appraisal.valid()) next.transform = appraisal.transform() * whitening / std::sqrt(appraisal.gains.sum());
        next.rate = 0.5 / std::pow((fraction_ * (1 - fraction_) * static_cast<double>(next.seen)) + 10, 0.6);
        next.strictness = 1 / (10 + (0.02 * fraction_ * static_cast<double>(next.seen)));
        next.next_refresh = next.kept + std::clamp<Index>(next.kept / 64, 1, 4096);
    }

    double fraction_;
    Criterion criterion_;
    bool predictive_, intercept_;
    Vector rest_;
};

}  // namespace infsup
