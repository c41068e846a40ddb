#pragma once

#include "infsup/transport/ball.hpp"

namespace infsup::transport {

/// A place that a sample's mass may move to.
struct Atom {
    Index sample;
    double distance, value;
    Index label;  ///< for the use of whoever offered it
};

struct Mass {
    Index atom;
    double weight;
};

/// The best distribution on the atoms offered so far: a knapsack problem on each sample's concave envelope of value
/// against distance. At most one sample is split.
class Plan {
public:
    explicit Plan(const WassersteinBall& ball) : ball_(ball) {}

    /// Forgets all but the samples, which are the first atoms. `labels` may be empty.
    void reset(const Vector& values, const Indices& labels = {});
    /// Keeps an atom if it lies above the envelope.
    void offer(const Atom& atom, const double* point);
    void solve();

    [[nodiscard]] double value() const { return value_; }
    /// The multiplier of the radius.
    [[nodiscard]] double price() const { return price_; }
    /// The mean size of the values at the samples, and of what transport adds.
    [[nodiscard]] double scale() const { return magnitude_ + (price_ * ball_.radius); }
    [[nodiscard]] std::vector<Mass> masses() const;
    [[nodiscard]] Index atoms() const { return count(atoms_); }
    [[nodiscard]] const Atom& operator[](Index atom) const { return atoms_[atom]; }
    [[nodiscard]] View point(Index atom) const;

    /// What an atom is worth at a price. Far out that is a difference of huge numbers, so rounding is taken off.
    static double worth(double value, double distance, double price) {
        return value - (price * distance * (1 + (8 * epsilon)));
    }
    /// The greatest worth among a sample's atoms.
    [[nodiscard]] double height(Index sample, double price) const;

    /// The dual function, and the mean distance that its maximisers move.
    struct Dual {
        double price, value, distance;
    };
    [[nodiscard]] Dual dual(double price) const;

private:
    struct Segment {
        double slope, length;
        Index end;
    };

    [[nodiscard]] double slope(Index from, Index to) const {
        return (atoms_[to].value - atoms_[from].value) / (atoms_[to].distance - atoms_[from].distance);
    }
    [[nodiscard]] Index best(Index sample, double price) const;

    const WassersteinBall& ball_;
    std::vector<Atom> atoms_;
    Indices next_;                ///< along the envelope, or -1
    std::vector<double> points_;  ///< of the atoms that are not samples
    Indices held_, chain_;        ///< each sample's atom; scratch
    std::vector<Segment> segments_;
    Mass split_{-1, 0};  ///< where a share of one sample goes on to
    double value_ = 0, price_ = 0, magnitude_ = 0;
};

}  // namespace infsup::transport
