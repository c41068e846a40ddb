#pragma once

#include <memory>

#include "infsup/base/watch.hpp"
#include "infsup/graph/evaluation.hpp"

namespace infsup {

/// One side of one kink: an entry of an absolute value, a maximum or a table, and the argument or the segment that it
/// takes.
struct Fork {
    Index node = -1, entry = 0, choice = 0;
};

/// One smooth piece of `weight` times one output, at one scenario of an evaluation's block.
struct Piece {
    Index point = 0, output = 0;
    double weight = 1;
    Fork fork{};  ///< where it differs from the piece that holds there
};

/// Exact derivatives by reverse sweeps. A sweep visits only the entries that its output depends on, so a row of a long
/// vector function costs no more than that row.
class Derivatives {
public:
    /// The other side of a kink that bends the output upwards. At a concave knot of a table, weight and gap are
    /// negative.
    struct Alternative {
        Fork fork;
        double weight;  ///< of the kink in the output
        double gap;     ///< down to this side, at the kink

        [[nodiscard]] double drop() const { return weight * gap; }
    };

    Derivatives(const Graph& graph, const Evaluation& values, Watch* watch = nullptr);
    Derivatives(const Derivatives&) = delete;
    Derivatives& operator=(const Derivatives&) = delete;
    ~Derivatives();

    /// Writes the gradient in x.
    void gradient(const Piece& piece, double* out, std::vector<Alternative>* alternatives = nullptr);
    /// Lists the other sides of one kink, and of those within the side that it takes, with `sign` times that kink as
    /// the output.
    void alternatives_within(Index point, Index node, Index entry, double sign, std::vector<Alternative>& alternatives);
    /// Writes the gradient of a fork's side less that of the side which its kink takes.
    void turn(Index point, const Fork& fork, double* out);
    /// Adds the Hessian in x to a lower triangle, in part only with `flush`. Returns false if `work` passes `limit`.
    bool add_hessian(const Piece& piece, Matrix& lower, Index limit);
    void flush(Matrix& lower);
    /// For each coordinate of y, a column: the derivative along it of the gradient in x and then y. A last column holds
    /// that gradient.
    Matrix along_scenario(const Piece& piece);

    /// The operations done so far.
    [[nodiscard]] Index work() const;

private:
    class Sweeps;
    std::unique_ptr<Sweeps> sweeps_;
};

}  // namespace infsup
