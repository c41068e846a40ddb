#pragma once

#include <optional>

#include "infsup/proof/program.hpp"
#include "infsup/transport/plan.hpp"

namespace infsup::transport {

/// A function that is the largest of a few affine ones, on a box. Each sample's maximisation then has a closed form.
class AffinePieces {
public:
    /// Reads them from a graph at one x, if it has that form. `box` must outlive them.
    static std::optional<AffinePieces> read(const Graph& graph, const Vector& x, const proof::Side& side,
                                            const proof::Piece& box, const WassersteinBall& ball);

    [[nodiscard]] Index size() const { return slopes_.cols(); }
    /// Below this price, some piece gains without limit along an infinite side.
    [[nodiscard]] double least_price() const { return least_price_; }

    /// Starts a plan. Each atom's label is its piece.
    void start(Plan& plan) const;
    void offer(double price, Plan& plan) const;
    /// A number that the worst expectation does not exceed, with all rounding directed outward.
    [[nodiscard]] double proven_bound(double price) const;

private:
    AffinePieces(std::vector<proof::Intervals> forms, const proof::Piece& box, const WassersteinBall& ball);

    /// The part of a slope that points towards infinite sides.
    [[nodiscard]] Vector open_part(const Vector& slope) const;
    /// For each sample, a bound on what a piece can be worth to it.
    [[nodiscard]] Vector greatest_worths(Index piece, double price) const;
    [[nodiscard]] Vector certificate(Index sample, Index piece, double price) const;

    std::vector<proof::Intervals> forms_;  ///< the slopes of each piece, and then its constant
    const proof::Intervals* sides_;
    const WassersteinBall* ball_;
    Matrix slopes_;   ///< one piece a column
    Matrix heights_;  ///< of each piece (columns) at each sample
    double least_price_ = 0;
};

}  // namespace infsup::transport
