#pragma once

#include "infsup/proof/program.hpp"
#include "infsup/proof/taylor.hpp"

namespace infsup::proof {

/// A value far out: it lies in `factor` times s to the `power`, where s >= 1 says how far.
struct Growth {
    double power = 0;
    Interval factor;

    [[nodiscard]] Interval range() const;
};

/// What is known of a step on a cell. It holds at those points where the step has a value.
struct Known {
    Interval range;
    Model model;
    Growth growth;
    bool doubt = false;  ///< whether there may be points where it has none
    Axes blame = 0;      ///< the variables whose widths make most of the model's remainder
};

/// A switch that is taken as set one way. The results then hold at the points where it is so.
struct Assumption {
    int step;
    bool first;
};

/// Runs a program on a cell.
class Enclosure {
public:
    Enclosure(const Program& program, const Basis& basis, Watch& own_watch);

    /// Intervals alone. With `lead`, for the points at which that endless side has gone the farthest, in proportion.
    void ranges(const std::vector<int>& schedule, const Intervals& cell, Index lead = -1);
    /// Intervals and Taylor models, each of which tightens the other. The cell must be bounded.
    void models(const std::vector<int>& schedule, const Intervals& cell, const std::vector<Assumption>& assumed = {});

    [[nodiscard]] const Known& operator[](Index step) const { return known_[step]; }
    /// The switches that may go either way.
    [[nodiscard]] const std::vector<int>& undecided() const { return undecided_; }
    /// Whether a jump may lie in the cell.
    [[nodiscard]] bool jumps() const { return jumps_; }
    /// The step that a switch or a selection takes all over the cell, or -1.
    [[nodiscard]] int choice(const Step& step) const;

    Arithmetic arithmetic;
    Watch& watch;

private:
    void start(const Intervals& cell);
    int find_range(int index, const Intervals& cell, int taken);
    Interval sum_range(const Step& step, bool& doubt) const;
    Interval product_range(const Step& step, bool& doubt) const;
    void find_model(const Step& step, int taken, Known& own);
    void relax_table(const Step& step, Known& own);
    void relax_kink(const Step& step, Known& own);
    [[nodiscard]] Growth growth_of(const Step& step, int taken, const Known& own) const;

    const Program& program_;
    const Basis& basis_;
    std::vector<Known> known_;
    std::vector<double> coefficients_;
    std::vector<Weighted> terms_;
    std::vector<int> undecided_;
    Index next_poll_ = 0;
    bool jumps_ = false, bounded_ = true;
};

}  // namespace infsup::proof
