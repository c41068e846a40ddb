#pragma once

#include <atomic>
#include <bit>
#include <cstring>
#include <stdexcept>

#include "infsup/base/parallel.hpp"
#include "infsup/base/watch.hpp"
#include "infsup/design/scorer.hpp"

namespace infsup {

/// One column of somebody else's table, read where it lies. With no data, it is a column of ones.
struct Column {
    const char* data = nullptr;
    Index stride = 0;
    char kind = 'f';  ///< NumPy's: f, i, u or b
    Index bytes = 8;
    bool swapped = false;  ///< in the other byte order

    void read(Index first, Index rows, double shift, double* to) const {
        if (data == nullptr) {
            std::fill_n(to, rows, 1.0);
        } else if (kind == 'f' && !swapped) {
            (bytes == 8 ? kernels().gather_doubles : kernels().gather_floats)(data + (first * stride), stride, rows,
                                                                              shift, to);
        } else if (kind == 'f') {
            (this->*(bytes == 8 ? &Column::convert<double> : &Column::convert<float>))(first, rows, shift, to);
        } else {
            constexpr std::array with_sign{&Column::convert<std::int8_t>, &Column::convert<std::int16_t>,
                                           &Column::convert<std::int32_t>, &Column::convert<std::int64_t>};
            constexpr std::array without{&Column::convert<std::uint8_t>, &Column::convert<std::uint16_t>,
                                         &Column::convert<std::uint32_t>, &Column::convert<std::uint64_t>};
            (this->*(kind == 'i' ? with_sign : without).at(bytes == 8 ? 3 : bytes / 2))(first, rows, shift, to);
        }
    }

private:
    template <class Number>
    void convert(Index first, Index rows, double shift, double* to) const {
        for (Index i = 0; i < rows; ++i) {
            std::array<char, sizeof(Number)> raw{};
            std::memcpy(raw.data(), data + ((first + i) * stride), raw.size());
            if (swapped) std::ranges::reverse(raw);
            Number number{};
            std::memcpy(&number, raw.data(), raw.size());
            to[i] = static_cast<double>(number) - shift;
        }
    }
};

struct Table {
    /// Rows in a block: enough to pay for the calls, few enough for the first-level cache.
    static constexpr Index block_rows = 128;

    std::vector<Column> columns;
    Index rows = 0;

    [[nodiscard]] Matrix make_block() const { return Matrix::zero(block_rows + 8, count(columns)); }

    void read(Index first, Index size, const Vector& shift, const Matrix& block) const {
        for (Index j = 0; j < count(columns); ++j) columns[j].read(first, size, shift[j], &block(0, j));
    }

    /// Reading a row-major table by columns hides its order from the CPU, so the block at `first` is asked for early.
    [[nodiscard]] Ahead ahead(Index first) const {
        const Column& last = columns.back();
        const bool row_major = last.stride > last.bytes && last.stride <= 2 * last.bytes * count(columns);
        return row_major && first + block_rows < rows ? Ahead{last.data + (first * last.stride), last.stride} : Ahead{};
    }
};

/// The outcome of a pass over a table.
struct Harvest {
    struct Row {
        double score;
        Index index;
    };

    std::vector<Row> best;
    double ceiling = -1;   ///< no other row scores more, skipped ones aside; negative if there is none
    Index first_bad = -1;  ///< a row whose score is not finite

    static bool before(const Row& a, const Row& b) {
        return a.score > b.score || (a.score == b.score && a.index < b.index);
    }

    /// Keeps the `most` highest, and returns the next score. Ties go to the earlier row, so that the outcome does not
    /// depend on how the rows were shared out.
    double trim(Index most) {
        if (count(best) <= most) return -1;
        std::nth_element(best.begin(), best.begin() + most, best.end(), before);
        const double next = best[most].score;
        ceiling = std::max(ceiling, next);
        best.resize(most);
        return next;
    }

    void merge(const Harvest& other, Index most, Index copies) {
        best.insert(best.end(), other.best.begin(), other.best.end());
        ceiling = std::max(ceiling, other.ceiling);
        if (first_bad < 0 || (other.first_bad >= 0 && other.first_bad < first_bad)) first_bad = other.first_bad;
        std::ranges::sort(best, before);
        std::vector<Row> thinned;
        for (Index i = 0; i < count(best); ++i) {
            if (i >= copies && best[i - copies].score == best[i].score)
                ceiling = std::max(ceiling, best[i].score);
            else
                thinned.push_back(best[i]);
        }
        best = std::move(thinned);
        trim(most);
    }
};

/// How often each score has been met, in an open hash table.
class Tally {
public:
    explicit Tally(Index most) : slots_(std::bit_ceil(static_cast<std::size_t>(2 * most))) {}

    void clear() { std::ranges::fill(slots_, Slot{}); }

    Index& operator[](double score) {
        for (std::uint64_t hash = (std::bit_cast<std::uint64_t>(score) * 0x9e3779b97f4a7c15U) >> 32U;; ++hash) {
            Slot& slot = slots_[hash & (slots_.size() - 1)];
            if (slot.times == 0) slot.score = score;
            if (slot.score == score) return slot.times;
        }
    }

private:
    struct Slot {
        double score = 0;
        Index times = 0;
    };
    std::vector<Slot> slots_;
};

/// A factor on the score of each row, by its group. With no groups, there is none.
struct GroupFactors {
    const std::int32_t* groups = nullptr;
    const double* factors = nullptr;
};

/// Finds the `most` rows with the highest scores |T (row - shift)|^2, other than the sorted `skipped` ones.
/// It takes at most `copies` with one score, or the repeats of one categorical row would crowd out all others.
class Scan {
public:
    Scan(const Table& table, Vector shift, const Matrix& transform, Indices skipped, Index most, Index copies,
         GroupFactors by_group = {})
        : table_(table),
          shift_(std::move(shift)),
          scorer_(transform),
          skipped_(std::move(skipped)),
          most_(std::clamp<Index>(table.rows, 1, most)),
          copies_(copies),
          by_group_(by_group) {}

    Harvest run(Index threads, Watch& watch) {
        const Index parts = std::clamp<Index>(table_.rows / stretch, 1, threads);
        std::vector<Harvest> harvests(parts);
        in_parallel(parts, [&](Index part) {
            try {
                work(harvests[part], part == 0 ? &watch : nullptr);
            } catch (...) {
                next_ = table_.rows;
                abandoned_ = true;
                throw;
            }
        });
        Harvest all;
        for (const Harvest& harvest : harvests) all.merge(harvest, most_, copies_);
        std::ranges::sort(all.best, {}, &Harvest::Row::index);
        return all;
    }

private:
    static constexpr Index stretch = 64 * Table::block_rows;

    void work(Harvest& harvest, Watch* watch) {
        const Matrix block = table_.make_block();
        std::array<double, Table::block_rows> scores{};
        double threshold = -1;
        Pacer pacer;
        Tally tally((2 * most_) + Table::block_rows);
        for (Index start = next_.fetch_add(stretch); start < table_.rows; start = next_.fetch_add(stretch)) {
            const Index end = std::min(start + stretch, table_.rows);
            for (Index first = start; first < end && !abandoned_; first += Table::block_rows) {
                const Index size = std::min(Table::block_rows, end - first);
                if (watch != nullptr) pacer.advance(*watch, 1);
                table_.read(first, size, shift_, block);
                const bool any = scorer_.score(block, size, scores.data(), threshold, table_.ahead(first + size)) ||
                                 by_group_.groups != nullptr;
                for (Index i = 0; by_group_.groups != nullptr && i < size; ++i)
                    scores[i] *= by_group_.factors[by_group_.groups[first + i]];
                for (Index i = 0; any && i < size; ++i)
                    if (!(scores[i] <= threshold)) [[unlikely]]
                        consider(harvest, tally, first + i, scores[i]);
                if (count(harvest.best) < 2 * most_) continue;
                threshold = harvest.trim(most_);
                tally.clear();
                for (const Harvest::Row& row : harvest.best) ++tally[row.score];
            }
        }
    }

    void consider(Harvest& harvest, Tally& tally, Index row, double score) const {
        if (!(score < infinity)) {
            if (harvest.first_bad < 0) harvest.first_bad = row;
            return;
        }
        Index& times = tally[score];
        if ((times >= copies_ && score <= harvest.ceiling) || std::ranges::binary_search(skipped_, row)) return;
        if (times >= copies_) {
            harvest.ceiling = score;
        } else {
            ++times;
            harvest.best.push_back({score, row});
        }
    }

    const Table& table_;
    Vector shift_;
    Scorer scorer_;
    Indices skipped_;
    Index most_, copies_;
    GroupFactors by_group_;
    std::atomic<Index> next_ = 0;
    std::atomic<bool> abandoned_ = false;
};

}  // namespace infsup
