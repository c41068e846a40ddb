#pragma once

#include <atomic>
#include <cstring>
#include <stdexcept>

#include "infsup/core/parallel.hpp"
#include "infsup/core/watch.hpp"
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
            (bytes == 8 ? kernels().gather_doubles : kernels().gather_floats)(data + (first * stride), stride, rows, shift, to);
        } else if (kind == 'f') {
            (this->*(bytes == 8 ? &Column::convert<double> : &Column::convert<float>))(first, rows, shift, to);
        } else {
            constexpr std::array with_sign{&Column::convert<std::int8_t>, &Column::convert<std::int16_t>, &Column::convert<std::int32_t>, &Column::convert<std::int64_t>};
            constexpr std::array without{&Column::convert<std::uint8_t>, &Column::convert<std::uint16_t>, &Column::convert<std::uint32_t>, &Column::convert<std::uint64_t>};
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

    /// Starts fetching a block from memory. Reading a row-major table by columns hides its order from the CPU.
    void prefetch(Index first, Index size) const {
        const Column& last = columns.back();
        const Index span = last.bytes * count(columns);
        if (last.stride <= last.bytes || last.stride > 2 * span) return;
        for (Index byte = 0; byte < size * last.stride; byte += 64) __builtin_prefetch(last.data + (first * last.stride) + byte, 0, 2);
    }
};

/// The outcome of a pass over a table.
struct Harvest {
    struct Row {
        double score;
        Index index;
    };

    std::vector<Row> best;
    double ceiling = 0;  ///< no other row scores more, skipped ones aside
    Index first_bad = -1;  ///< a row whose score is not finite
    Index bad = 0;

    /// Keeps the `most` highest. Ties go to the earlier row, so the outcome does not depend on how rows were shared out.
    void trim(Index most) {
        if (count(best) <= most) return;
        const auto before = [](const Row& a, const Row& b) { return a.score > b.score || (a.score == b.score && a.index < b.index); };
        std::nth_element(best.begin(), best.begin() + most, best.end(), before);
        ceiling = std::max(ceiling, best[most].score);
        best.resize(most);
    }

    void merge(const Harvest& other, Index most) {
        best.insert(best.end(), other.best.begin(), other.best.end());
        ceiling = std::max(ceiling, other.ceiling);
        if (first_bad < 0 || (other.first_bad >= 0 && other.first_bad < first_bad)) first_bad = other.first_bad;
        bad += other.bad;
        trim(most);
    }
};

/// Finds the `most` rows with the highest scores |T (row - shift)|^2, other than the sorted `skipped` ones.
class Scan {
public:
    Scan(const Table& table, Vector shift, const Matrix& transform, Indices skipped, Index most)
        : table_(table), shift_(std::move(shift)), scorer_(transform), skipped_(std::move(skipped)), most_(most) {}

    Harvest run(Index threads, Watch& watch) {
        const Index parts = std::clamp<Index>(table_.rows / stretch, 1, threads);
        std::vector<Harvest> harvests(parts);
        in_parallel(parts, [&](Index part) {
            try {
                work(harvests[part], part == 0 ? &watch : nullptr);
            } catch (...) {
                next_ = table_.rows;
                throw;
            }
        });
        Harvest all;
        for (const Harvest& harvest : harvests) all.merge(harvest, most_);
        std::ranges::sort(all.best, {}, &Harvest::Row::index);
        return all;
    }

private:
    static constexpr Index stretch = 64 * Table::block_rows;

    void work(Harvest& harvest, Watch* watch) {
        const Matrix block = table_.make_block();
        std::array<double, Table::block_rows> scores{};
        double threshold = -1;
        for (Index start = next_.fetch_add(stretch); start < table_.rows; start = next_.fetch_add(stretch)) {
            const Index end = std::min(start + stretch, table_.rows);
            for (Index first = start; first < end; first += Table::block_rows) {
                const Index size = std::min(Table::block_rows, end - first);
                table_.read(first, size, shift_, block);
                table_.prefetch(first + size, std::min(Table::block_rows, table_.rows - first - size));
                scorer_.score(block, size, scores.data());
                for (Index i = 0; i < size; ++i)
                    if (!(scores[i] <= threshold)) [[unlikely]] consider(harvest, first + i, scores[i]);
                if (count(harvest.best) < 2 * most_) continue;
                harvest.trim(most_);
                threshold = harvest.ceiling;
            }
            if (watch != nullptr) watch->poll();
        }
    }

    void consider(Harvest& harvest, Index row, double score) const {
        if (!(score < infinity)) {
            if (harvest.bad++ == 0) harvest.first_bad = row;
        } else if (!std::ranges::binary_search(skipped_, row)) {
            harvest.best.push_back({score, row});
        }
    }

    const Table& table_;
    Vector shift_;
    Scorer scorer_;
    Indices skipped_;
    Index most_;
    std::atomic<Index> next_ = 0;
};

}  // namespace infsup
