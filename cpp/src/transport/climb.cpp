#include "infsup/transport/climb.hpp"

#include "infsup/transport/stencils.hpp"

namespace infsup::transport {
namespace {

/// Enough to close in on a jump. A climb that needs more has met something that slopes do not describe.
constexpr int most_steps = 200;
/// A climb that ends while a step of the usual length still promises this many precisions has met an edge.
constexpr double edge_gain = 1e3;
/// In lengths. Beyond this, what stops a climb is the error of its slope.
constexpr double farthest_edge = 1e6;

/// One climber's steps. Its curvature plays the part of a trust radius.
class Ascent {
public:
    Ascent(const Terrain& terrain, Climber& climber) : terrain_(&terrain), climber_(&climber) {}

    [[nodiscard]] Climber& climber() const { return *climber_; }
    [[nodiscard]] const Vector& target() const { return target_; }

    /// Chooses the next point, if any is worth a try.
    bool propose() {
        Climber& own = *climber_;
        const double steepness = terrain_->ball.dual_norm(own.slope) + terrain_->price;
        usual_ = steepness / (terrain_->lengths.max() + own.distance);
        if (!(usual_ > 0) || ended_) return false;
        if (!shrunk_ && (own.on_edge || own.curvature == infinity)) own.curvature = usual_;
        own.on_edge = false;
        if (aim(own.curvature) > 1) return true;
        if (own.curvature > usual_) {
            const double promise = aim(usual_);
            if (!shrunk_ && promise > 1) {
                own.curvature = usual_;
                return true;
            }
            own.on_edge = promise > edge_gain;
        }
        // A slope that barely pays the price gains little in a short step, and yet much in a long one.
        leaping_ = !own.on_edge && own.curvature > 0 && aim(0) > 1;
        return leaping_;
    }

    void learn(double value) {
        Climber& own = *climber_;
        const double gain = (value - own.value) - (terrain_->price * (distance_ - own.distance));
        const double square = (target_ - own.point).squared_norm();
        const double seen = 2 * (promised_ - gain) / square;
        const bool leapt = std::exchange(leaping_, false);
        // From far away, a step over a cliff may gain, and yet lose the peak at its edge.
        const double height = own.value - terrain_->homes[own.sample].value;
        const bool fell = height > 0 && promised_ - gain > (height / 2) + rounding();
        if (!(gain > rounding()) || fell) {
            ended_ = leapt;
            if (!leapt) shorten(seen, square);
            return;
        }
        own = {own.sample, target_, value, distance_, {}, leapt ? 0.0 : own.curvature};
        streak_ = seen > own.curvature / 4 ? 0 : streak_ + 1;
        if (streak_ == 0)
            own.curvature = seen;
        else if (!shrunk_)
            own.curvature = streak_ > 1 ? 0.0 : own.curvature / 8;
        else if (streak_ > 3)  // next to a jump, three steps in a row may fit into one that failed
            own.curvature /= 4;
    }

private:
    [[nodiscard]] double rounding() const {
        return 8 * epsilon * (std::abs(climber_->value) + (terrain_->price * (distance_ + climber_->distance)));
    }

    /// Sets the target, and returns the gain that the slope promises there, in precisions.
    double aim(double curvature) {
        const Climber& own = *climber_;
        const WassersteinBall& ball = terrain_->ball;
        Vector slope = own.slope;
        for (Index j = 0; j < slope.size(); ++j) slope[j] += curvature * (own.point[j] - ball.samples(j, own.sample));
        target_ = ball.best_point(own.sample, slope, curvature, terrain_->price, usual_);
        distance_ = ball.distance(own.sample, target_.data());
        promised_ = -terrain_->price * (distance_ - own.distance);
        for (Index j = 0; j < slope.size(); ++j) promised_ += own.slope[j] * (target_[j] - own.point[j]);
        // A far atom can carry only a little of its sample's mass.
        const double share = distance_ > ball.budget() ? ball.budget() / distance_ : 1.0;
        return (promised_ - (2 * rounding())) * share / terrain_->precision;
    }

    void shorten(double seen, double square) {
        double& curvature = climber_->curvature;
        const double effective = std::max(curvature, promised_ / square);
        const double wanted = std::isnan(seen) ? infinity : seen;
        curvature = std::max(std::clamp(wanted, 2 * effective, 4 * effective), curvature == 0 ? usual_ : 0.0);
        shrunk_ = true;
        streak_ = 0;
    }

    const Terrain* terrain_;
    Climber* climber_;
    Vector target_;
    double distance_ = 0, promised_ = 0, usual_ = 0;
    int streak_ = 0;  ///< steps in a row that gained as much as the slope promised
    bool shrunk_ = false, leaping_ = false, ended_ = false;
};

Stencils stencils_of(const Terrain& terrain, const std::vector<Climber*>& climbers, const Indices& rows, double share) {
    const Set& support = *terrain.ball.support;
    const Index axes = terrain.ball.coordinates();
    Stencils found(count(rows), axes);
    const Index chunk = std::max<Index>(1, Term::most_numbers / (2 * axes * axes));
    for (Index first = 0; first < count(rows); first += chunk) {
        const Index size = std::min(chunk, count(rows) - first);
        Batch points(2 * axes * size, axes);
        for (Index k = 0; k < size; ++k) {
            const Climber& own = *climbers[rows[first + k]];
            for (Index j = 0; j < axes; ++j) {
                found.place(first + k, j, own.point[j], share * (terrain.lengths[j] + own.distance), support.lower()[j],
                            support.upper()[j]);
                for (Index copy = 0; copy < 2 * axes; ++copy) points((copy * size) + k, j) = own.point[j];
                points((j * size) + k, j) += found.first_steps(first + k, j);
                points(((axes + j) * size) + k, j) += found.second_steps(first + k, j);
            }
        }
        const Matrix values = terrain.term.values_at_each(terrain.x, points);
        found.first_values.middle_rows(first, size) = View(values.data(), size, axes);
        found.second_values.middle_rows(first, size) = View(values.data() + (axes * size), size, axes);
    }
    return found;
}

}  // namespace

void Terrain::evaluate(std::vector<Climber>& climbers) const {
    Batch points(count(climbers), ball.coordinates());
    for (Index k = 0; k < points.rows(); ++k) points.row(k) = climbers[k].point;
    const Vector values = term.values(x, points);
    for (Index k = 0; k < points.rows(); ++k) {
        climbers[k].value = values[k];
        climbers[k].distance = ball.distance(climbers[k].sample, climbers[k].point.data());
        climbers[k].slope = {};
    }
}

void Terrain::measure_slopes(const std::vector<Climber*>& climbers) const {
    std::vector<Climber*> lacking = climbers;
    std::erase_if(lacking, [](const Climber* own) { return own->slope.size() > 0; });
    if (lacking.empty()) return;
    Vector values(count(lacking));
    for (Index k = 0; k < values.size(); ++k) values[k] = lacking[k]->value;
    const Matrix slopes = kink_aware_slopes(values, OnKink::gentler, [&](const Indices& rows, double share) {
        return stencils_of(*this, lacking, rows, share);
    });
    for (Index k = 0; k < values.size(); ++k) lacking[k]->slope = slopes.col(k);
}

void Terrain::climb(std::vector<Climber>& climbers) const {
    if (ball.support->finite()) return;
    std::vector<Ascent> ascents;
    ascents.reserve(climbers.size());
    for (Climber& own : climbers)
        if (own.value > -infinity) ascents.emplace_back(*this, own);
    Indices going = first_indices(count(ascents));
    Pacer pacer;
    for (int step = 0; step < most_steps && !going.empty(); ++step) {
        std::vector<Climber*> moving;
        moving.reserve(going.size());
        for (const Index k : going) moving.push_back(&ascents[k].climber());
        measure_slopes(moving);
        std::erase_if(going, [&](Index k) {
            pacer.advance(watch, 1);
            return !ascents[k].propose();
        });
        Batch points(count(going), ball.coordinates());
        for (Index k = 0; k < count(going); ++k) points.row(k) = ascents[going[k]].target();
        const Vector values = term.values(x, points);
        for (Index k = 0; k < count(going); ++k) ascents[going[k]].learn(values[k]);
    }
    for (const Index k : going) ascents[k].climber().on_edge = true;
    for (Climber& own : climbers) own.on_edge = own.on_edge && own.distance < farthest_edge * lengths.max();
}

}  // namespace infsup::transport
