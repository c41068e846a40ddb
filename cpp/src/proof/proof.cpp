#include "infsup/proof/proof.hpp"

#include <deque>

#include "infsup/base/parallel.hpp"
#include "infsup/proof/bounder.hpp"
#include "infsup/proof/structure.hpp"

namespace infsup::proof {
namespace {

/// Beyond this many intervals in waiting cells, the search goes depth first, which needs no more room.
constexpr Index most_waiting = Index{1} << 21;
/// Eight times as many on its stack, 256 MB, end it: in many dimensions the way down is that long.
constexpr Index most_stacked = 8 * most_waiting;
/// For the programs, and for what the workers know of their steps.
constexpr Index most_bytes = Index{1} << 29;
/// About a millisecond. A proof gets this much even when time is up, for a first bound.
constexpr Index work_between_polls = Index{1} << 20;
constexpr Index most_suspects = 16;
/// The set-up: for each operation of a graph, entry of the matrix of a set, knot of a table and step of a schedule.
constexpr Index lowering_work = 24, entry_work = 4, table_work = 64, scheduling_work = 16;
/// A table says where it may peak. So each knot adds to the budget what it takes to bound a function there.
constexpr Index work_per_knot = 512;
/// The fewest that it takes to part a peak from its neighbours and to close in on it. Twice as many are usual.
constexpr Index cells_for_a_peak = 4;

/// A program, with what each worker needs to bound it.
struct Subject {
    Subject(const Graphs& graphs, const Vector& x, const std::vector<Side>& sides, const Piece& piece, Watch& watch,
            Index room)
        : program(graphs, x, sides, piece, &watch, room),
          basis(piece.variables(), Basis::order_for(piece.variables(), program.operations())) {
        if (program.bytes() + Bounder::bytes(program, basis) > room) throw OutOfMemory();
        bounders.emplace_back(program, basis, watch);
    }

    Program program;
    Basis basis;
    std::deque<Bounder> bounders;
};

Claim with_budget_for_tables(Claim claim, const Graphs& graphs) {
    for (const Graph* graph : graphs)
        claim.budget += std::min(graph->knots() * (work_per_knot + graph->stage(true).work),
                                 std::numeric_limits<Index>::max() - claim.budget);
    return claim;
}

/// The rows of a polytope and the factor of an ellipsoid become steps too.
Index work_to_lower(const Graphs& graphs, const Piece& piece) {
    Index work = 0;
    for (const Graph* graph : graphs)
        work += (lowering_work * (graph->stage(false).work + graph->stage(true).work)) + (table_work * graph->knots());
    for (const Factor& factor : piece.factors())
        if (factor.kind != Factor::table) work += entry_work * factor.matrix.size();
    return work;
}

bool is_plain(const Piece& piece) {
    return std::ranges::all_of(piece.factors(),
                               [](const Factor& own) { return own.kind == Factor::box || own.kind == Factor::table; });
}

/// Every point of the region is, for each goal, in a cell that waits or in one whose bound went into `settled_`.
class BranchAndBound {
public:
    BranchAndBound(const Claim& claim, Watch& watch) : claim_(claim), watch_(watch), best_(claim.value) {}

    Proof run(const Graphs& graphs, const Vector& x, const std::vector<Side>& sides, const Region& region) {
        bool covered = false;
        try {
            covered = plant(graphs, x, sides, region);
            while (covered && !(highest_.empty() && deepest_.empty()) && go_on()) play_round();
        } catch (const LimitReached&) {
            proof_.ending = Proof::out_of_time;
        } catch (const OutOfMemory&) {
            proof_.ending = Proof::out_of_memory;
        }
        // The cells of a round that was cut off still wait.
        for (Assessed& own : round_) {
            if (own.cut) settled_ = std::max(settled_, level());
            deepest_.push_back(std::move(own.cell));
        }
        proof_.bound = covered && proof_.place.size() == 0 ? settled_ : endless;
        for (const auto* waiting : {&highest_, &deepest_})
            for (const Cell& cell : *waiting) proof_.bound = std::max(proof_.bound, cell.doubt ? endless : cell.bound);
        if (worst_.size() > 0) append(proof_.scenarios, worst_.transpose());
        return std::move(proof_);
    }

private:
    struct Assessed {
        Cell cell;
        Sample sample{};
        bool cut = false;
        Index work = 0;
    };

    /// Half the tolerance, since the user's function rounds in its own way.
    [[nodiscard]] double level() const { return best_ + (claim_.tolerance(best_) / 2); }
    static bool lower(const Cell& a, const Cell& b) {
        return a.bound != b.bound ? a.bound < b.bound : a.depth < b.depth;
    }

    /// Each peak needs a few cells of its own. Around single peaks, few cells wait; where many do, their number is
    /// growing with no end in sight.
    [[nodiscard]] bool hopeless() const {
        if (proof_.cells >= cells_for_a_peak &&
            proof_.work / proof_.cells > claim_.budget / (cells_for_a_peak * claim_.peaks))
            return true;
        return proof_.work > claim_.budget / 4 && !highest_.empty() && highest_[0].piece->variables() > 1 &&
               count(highest_) > 8 + (proof_.cells / 8);
    }

    bool go_on() {
        if (proof_.work >= next_poll_) {
            next_poll_ = proof_.work + work_between_polls;
            watch_.poll();
        }
        if (proof_.ending == Proof::finished && (proof_.work > claim_.budget || hopeless()))
            proof_.ending = Proof::out_of_budget;
        return proof_.ending == Proof::finished;
    }

    /// Makes a cell for each piece and goal. Returns whether it got through them all.
    bool plant(const Graphs& graphs, const Vector& x, const std::vector<Side>& sides, const Region& region) {
        for (Index k = 0; k < count(region.pieces); ++k) {
            const Piece& piece = region.pieces[k];
            if (k == 0 || !is_plain(piece) || !is_plain(region.pieces[k - 1])) {
                const Index work = work_to_lower(graphs, piece);
                if (work > claim_.budget - proof_.work) {
                    proof_.ending = Proof::out_of_budget;
                    return false;
                }
                const Subject& subject = subjects_.emplace_back(graphs, x, sides, piece, watch_, room_);
                bytes_per_worker_ += Bounder::bytes(subject.program, subject.basis);
                room_ -= subject.program.bytes() + Bounder::bytes(subject.program, subject.basis);
                proof_.work += work;
            }
            const std::vector<int>& goals = subjects_.back().program.goals();
            for (std::size_t g = 0; g < goals.size(); ++g) {
                if ((k > 0 || g > 0) && !go_on()) return false;
                plant_goal({piece.whole(), &piece, static_cast<int>(subjects_.size() - 1), goals[g]});
            }
        }
        return true;
    }

    void plant_goal(Cell cell) {
        Subject& subject = subjects_[cell.subject];
        Bounder& bounder = subject.bounders[0];
        const auto book = [&] { proof_.work += std::exchange(bounder.work(), 0); };
        proof_.work += (scheduling_work * count(bounder.schedule(cell.goal))) + (subject.program.size() / 64);
        // On a line, a Taylor model sees all that structure would.
        if (cell.piece->variables() > 1) {
            const Shortcut found = use_structure(subject.program, *cell.piece, cell.goal, bounder.schedule(cell.goal),
                                                 bounder.enclosure, [&] {
                                                     book();
                                                     return go_on();
                                                 });
            cell.bound = found.bound;
            cell.doubt = !(found.bound < endless);
            cell.at_vertices = found.at_vertices;
            const Sample sample = found.point.size() > 0 ? bounder.sample(cell, found.point) : Sample{};
            book();
            note(cell, sample);
            if (settle(cell, sample)) return;
            constexpr Index most_vertices = 2000;
            if (cell.at_vertices && cell.piece->has(Factor::simplex)) {
                cell.at_vertices = cell.piece->variables() <= most_vertices;
                if (cell.at_vertices)
                    cell.piece = &vertices_.try_emplace(cell.piece, cell.piece->with_vertices()).first->second;
                cell.sides = cell.piece->whole();
            }
        }
        if (subject.program.operations() * subject.basis.size() / count(subject.program.goals()) >
            claim_.budget - proof_.work) {
            if (proof_.ending == Proof::finished) proof_.ending = Proof::out_of_budget;
            deepest_.push_back(std::move(cell));
            return;
        }
        Assessed root{std::move(cell)};
        const double used = level();
        assess(root, used, 0);
        file(root, used);
    }

    void assess(Assessed& own, double used, Index worker) {
        Bounder& bounder = subjects_[own.cell.subject].bounders[worker];
        own.sample = bounder.assess(own.cell, used, own.cut);
        own.work = std::exchange(bounder.work(), 0);
    }

    /// A long proof takes many cells a round, so that threads pay. How many does not depend on the threads.
    void play_round() {
        const Index cost = 1 + (proof_.work / proof_.cells);
        const Index wanted = proof_.work < 16 * work_between_polls ? 1 : 1 + (work_between_polls / cost);
        while (count(round_) < 2 * wanted && !(highest_.empty() && deepest_.empty())) {
            std::vector<Cell>& from = deepest_.empty() ? highest_ : deepest_;
            if (deepest_.empty()) std::ranges::pop_heap(highest_, lower);
            Cell cell = std::move(from.back());
            from.pop_back();
            if (settle(cell, {})) continue;
            // A pole is chased alone, since all the cells along it are equally endless.
            const bool alone = cell.bound == endless;
            for (Cell& part : split(std::move(cell))) round_.push_back({std::move(part)});
            if (alone) break;
        }
        const double used = level();
        const Index most_workers = std::min(claim_.workers, 1 + (room_ / (1 + bytes_per_worker_)));
        const Index workers = std::clamp<Index>(count(round_) * cost * 4 / work_between_polls, 1, most_workers);
        // Only the first thread may ask for signals.
        while (count(helpers_watches_) < workers - 1) helpers_watches_.emplace_back(watch_).on_pulse = {};
        for (Subject& subject : subjects_)
            for (Index worker = count(subject.bounders); worker < workers; ++worker)
                subject.bounders.emplace_back(subject.program, subject.basis, helpers_watches_[worker - 1]);
        if (workers == 1) {
            for (Assessed& own : round_) assess(own, used, 0);
        } else {
            in_parallel(workers, [&](Index worker) {
                const DefaultArithmetic arithmetic;
                for (Index k = worker; k < count(round_); k += workers) assess(round_[k], used, worker);
            });
        }
        for (Assessed& own : round_) file(own, used);
        round_.clear();
    }

    void file(Assessed& own, double used) {
        ++proof_.cells;
        proof_.work += own.work;
        if (own.cut) settled_ = std::max(settled_, used);
        Cell& cell = own.cell;
        note(cell, own.sample);
        if (settle(cell, own.sample)) return;
        if (cell.axis < 0) {
            settle_smallest(cell, own.sample);
        } else if (count(highest_) * (count(cell.sides) + 4) < most_waiting) {
            highest_.push_back(std::move(cell));
            std::ranges::push_heap(highest_, lower);
        } else {
            if (count(deepest_) * (count(cell.sides) + 4) > most_stacked && proof_.ending == Proof::finished)
                proof_.ending = Proof::out_of_memory;
            deepest_.push_back(std::move(cell));
        }
    }

    void note(const Cell& cell, const Sample& sample) {
        if (sample.point.size() == 0) return;
        if (sample.value.empty()) {
            stop_at(cell, sample.point, Proof::undefined);
        } else if (sample.value.lo > best_ && !sample.doubt) {
            best_ = sample.value.lo;
            worst_ = cell.piece->scenario(sample.point);
        }
    }

    /// Ends the work on a cell if its bound is low enough, or within rounding of a value.
    bool settle(const Cell& cell, const Sample& sample) {
        if (cell.doubt) return false;
        if (cell.bound > level()) {
            if (!(cell.bound <= sample.value.lo + (3 * sample.rounding)) || sample.value.empty()) return false;
            proof_.rounding = std::max(proof_.rounding, sample.rounding);
        }
        settled_ = std::max(settled_, cell.bound);
        return true;
    }

    /// A cell that cannot be split keeps its bound. The floats in it are left for the user's function to judge.
    void settle_smallest(const Cell& cell, const Sample& inside) {
        Bounder& bounder = subjects_[cell.subject].bounders[0];
        Vector point(cell.piece->variables());
        for (const double towards : {-endless, 0.0, endless}) {
            for (Index i = 0; i < point.size(); ++i)
                point[i] = cell.sides[i].bounded() ? cell.sides[i].nearest(towards) : cell.sides[i].middle();
            const Sample sample = bounder.sample(cell, point);
            note(cell, sample);
            const bool suspect = sample.doubt || (cell.bound > level() && sample.point.size() > 0);
            if (suspect && point.size() > 0 && proof_.scenarios.rows() < most_suspects)
                append(proof_.scenarios, cell.piece->scenario(sample.point).transpose());
        }
        proof_.work += std::exchange(bounder.work(), 0);
        // Far out, a cell is not small, and its doubt stands.
        const bool bounded = std::ranges::all_of(cell.sides, &Interval::bounded);
        const bool open = cell.doubt && !bounded;
        if (cell.bound == endless || open)
            stop_at(cell, inside.point.size() > 0 ? inside.point : point,
                    cell.doubt || !bounded ? Proof::unbounded : Proof::pole);
        settled_ = std::max(settled_, cell.doubt && (open || point.size() == 0) ? endless : cell.bound);
    }

    void stop_at(const Cell& cell, const Vector& point, Proof::Ending ending) {
        settled_ = endless;
        if (proof_.place.size() > 0) return;
        proof_.ending = ending;
        proof_.place = cell.piece->scenario(point);
    }

    Claim claim_;
    Watch& watch_;
    Proof proof_;
    double best_, settled_ = -endless;
    Vector worst_;
    std::deque<Watch> helpers_watches_;
    std::deque<Subject> subjects_;
    Index room_ = most_bytes, bytes_per_worker_ = 0;
    std::map<const Piece*, Piece> vertices_;
    std::vector<Cell> highest_, deepest_;  ///< a heap and a stack
    std::vector<Assessed> round_;
    Index next_poll_ = 4 * work_between_polls;
};

}  // namespace

Proof prove(const Graphs& graphs, const Vector& x, const std::vector<Side>& sides, const Region& region,
            const Claim& claim, Watch& watch) {
    const DefaultArithmetic arithmetic;
    return BranchAndBound(with_budget_for_tables(claim, graphs), watch).run(graphs, x, sides, region);
}

}  // namespace infsup::proof
