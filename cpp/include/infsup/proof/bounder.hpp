#pragma once

#include <unordered_map>

#include "infsup/proof/enclosure.hpp"

namespace infsup::proof {

/// A part of a piece, on which one goal is still in question.
struct Cell {
    Intervals sides;
    const Piece* piece = nullptr;
    int subject = 0, goal = 0;
    bool at_vertices = false;  ///< whether only its vertices count
    double bound = endless;
    bool doubt = true;  ///< whether the goal may lack a value somewhere in it
    int depth = 0;
    Index axis = -1;  ///< along which to split it; none if it is as small as floats allow
};

/// A goal at one point.
struct Sample {
    Vector point;
    Interval value = Interval::none();
    bool doubt = false;
    double rounding = 0;  ///< the width of `value`, unless a jump makes it
};

/// Bounds the goals of one program on cells. Each thread has its own.
class Bounder {
public:
    Bounder(const Program& program, const Basis& basis, Watch& watch);
    /// The memory that one takes.
    static Index bytes(const Program& program, const Basis& basis);

    /// Sets the cell's bound, doubt and axis. It may cut off parts where the goal is at most `level`, and says so in
    /// `cut`. Unless the bound is at most `level`, it tries a promising point.
    Sample assess(Cell& cell, double level, bool& cut);
    Sample sample(const Cell& cell, Vector point);

    const std::vector<int>& schedule(int goal);
    [[nodiscard]] Index& work() { return enclosure.arithmetic.work; }

    Enclosure enclosure;

private:
    struct Estimate {
        Peak peak{-endless, -endless, {}};
        Vector slopes, scores;  ///< for each variable; a score says how much of the excess is due to its width
    };

    void bound_far_out(Cell& cell);
    Estimate estimate(const Cell& cell, const std::vector<Assumption>& assumed, double level);
    Estimate estimate_by_cases(const Cell& cell, const std::vector<int>& switches, double level);
    const Model* lagrangian(int goal, const std::vector<Assumption>& assumed);
    void choose_axis(Cell& cell, const Vector& scores, double level) const;

    const Program& program_;
    const Basis& basis_;
    std::unordered_map<int, std::vector<int>> schedules_;
    std::size_t scheduled_ = 0;
    std::vector<double> coefficients_;
    Model lagrangian_;
};

/// Its two parts, along its axis.
std::array<Cell, 2> split(Cell cell);

}  // namespace infsup::proof
