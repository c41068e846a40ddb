#include "infsup/transport/pieces.hpp"

namespace infsup::transport {
namespace {

using proof::Interval;
using proof::Intervals;
using Forms = std::vector<Intervals>;

/// A sum of maxima has exponentially many pieces. Beyond this many, climbing is faster.
constexpr std::size_t most_pieces = 256;

/// Writes a program's steps as maxima of affine forms. No forms stand for a step that is nothing of the kind.
class Expansion {
public:
    Expansion(const proof::Program& program, Index coordinates)
        : program_(program), coordinates_(coordinates), forms_(2 * program.size()) {}

    Forms run() {
        // From the goals down, which signs are needed; then from the inputs up.
        std::vector<bool> needed(forms_.size());
        for (const int goal : program_.goals()) needed[slot(goal, false)] = true;
        for (Index own = count(forms_) - 1; own >= 0; --own) {
            const proof::Step& step = program_[own / 2];
            if (!needed[own]) continue;
            for (const auto& [operand, weight] : program_.summands(step))
                needed[slot(operand, (own % 2 == 1) != (weight.lo < 0))] = true;
            if (forks(step)) needed[slot(step.a, false)] = needed[slot(step.b, false)] = true;
        }
        for (Index own = 2 * coordinates_; own < count(forms_); ++own) {
            if (needed[own]) forms_[own] = expand(program_[own / 2], own % 2 == 1);
            if (needed[own] && forms_[own].empty()) return {};
        }
        Forms found;
        for (const int goal : program_.goals()) {
            const Forms own = goal < coordinates_ ? sum(constant(0.0), goal, 1.0) : forms_[slot(goal, false)];
            found.insert(found.end(), own.begin(), own.end());
        }
        return found.size() <= most_pieces ? found : Forms{};
    }

private:
    static Index slot(Index step, bool negated) { return (2 * step) + static_cast<Index>(negated); }
    static bool forks(const proof::Step& step) {
        return step.operation == Operation::maximum || step.operation == Operation::absolute;
    }

    [[nodiscard]] Forms constant(Interval number) const {
        Forms found(1, Intervals(coordinates_ + 1));
        found[0].back() = number;
        return number.bounded() && !number.empty() ? found : Forms{};
    }

    [[nodiscard]] Forms expand(const proof::Step& step, bool negated) const {
        if (forks(step) && !negated) {
            Forms both;
            for (const int operand : {step.a, step.b})
                for (Intervals& form : sum(constant(0.0), operand, 1.0)) both.push_back(std::move(form));
            return both.size() <= most_pieces ? both : Forms{};
        }
        if (step.operation != Operation::constant && step.operation != Operation::contract) return {};
        Forms found = constant(negated ? -step.number : step.number);
        for (const auto& [operand, weight] : program_.summands(step))
            found = sum(std::move(found), operand, negated ? -weight : weight, negated != (weight.lo < 0));
        return found;
    }

    /// Adds a weighted step to each form, by way of the forms of that step or of its negative.
    [[nodiscard]] Forms sum(Forms forms, int operand, Interval weight, bool negated = false) const {
        if (!weight.bounded() || weight.empty()) return {};
        if (operand < coordinates_) {
            for (Intervals& form : forms) form[operand] = form[operand] + weight;
            return forms;
        }
        const Forms& others = forms_[slot(operand, negated)];
        weight = negated ? -weight : weight;
        if ((others.size() > 1 && weight.lo < 0) || forms.size() * others.size() > most_pieces) return {};
        Forms found;
        for (const Intervals& form : forms)
            for (const Intervals& other : others) {
                Intervals& own = found.emplace_back(form);
                for (Index j = 0; j <= coordinates_; ++j)
                    if (!other[j].is(0)) own[j] = own[j] + (weight * other[j]);
            }
        return found;
    }

    const proof::Program& program_;
    Index coordinates_;
    std::vector<Forms> forms_;  ///< of each step, and of its negative
};

/// An upper bound on the dual norm of a vector with no negative entry.
double dual_norm_up(Norm norm, const Vector& entries) {
    double total = 0;
    for (const double entry : entries)
        total = norm == Norm::one ? std::max(total, entry)
                                  : proof::add_up(total, norm == Norm::two ? proof::multiply_up(entry, entry) : entry);
    return norm == Norm::two && total > 0 ? proof::next_up(std::sqrt(total)) : total;
}

}  // namespace

std::optional<AffinePieces> AffinePieces::read(const Graph& graph, const Vector& x, const proof::Side& side,
                                               const proof::Piece& box, const WassersteinBall& ball) {
    const proof::DefaultArithmetic arithmetic;
    const proof::Program program({&graph}, x, {side}, box);
    Forms forms = Expansion(program, ball.coordinates()).run();
    const auto finite = [](const Intervals& form) { return std::ranges::all_of(form, &Interval::bounded); };
    if (forms.empty() || !std::ranges::all_of(forms, finite)) return {};
    return AffinePieces(std::move(forms), box, ball);
}

AffinePieces::AffinePieces(Forms forms, const proof::Piece& box, const WassersteinBall& ball)
    : forms_(std::move(forms)),
      sides_(&box.whole()),
      ball_(&ball),
      slopes_(ball.coordinates(), count(forms_)),
      heights_(ball.size(), count(forms_)) {
    for (Index k = 0; k < size(); ++k) {
        for (Index j = 0; j < ball.coordinates(); ++j) slopes_(j, k) = forms_[k][j].middle();
        heights_.col(k).fill(forms_[k].back().middle());
        least_price_ = std::max(least_price_, ball.dual_norm(open_part(slopes_.col(k))));
    }
    heights_.add_product(ball.samples.transpose(), slopes_);
    // So that no rounding in a norm makes a move along an infinite side look worth its price.
    least_price_ *= 1 + (4 * epsilon * static_cast<double>(ball.coordinates()));
}

Vector AffinePieces::open_part(const Vector& slope) const {
    Vector part = slope;
    for (Index j = 0; j < part.size(); ++j)
        if (std::isfinite(part[j] > 0 ? (*sides_)[j].hi : (*sides_)[j].lo)) part[j] = 0;
    return part;
}

void AffinePieces::start(Plan& plan) const {
    Vector tops = heights_.col(0);
    Indices labels(ball_->size());
    for (Index k = 1; k < size(); ++k)
        for (Index i = 0; i < ball_->size(); ++i) {
            labels[i] = heights_(i, k) > tops[i] ? k : labels[i];
            tops[i] = std::max(tops[i], heights_(i, k));
        }
    plan.reset(tops, labels);
    // Along an infinite side, one sample can use up the whole budget. The best has the least to lose on that piece.
    for (Index k = 0; k < size(); ++k) {
        const Vector part = open_part(slopes_.col(k));
        const double steepness = ball_->dual_norm(part);
        if (!(steepness > 0)) continue;
        const Index i = argmax(heights_.col(k) - tops);
        Vector point = ball_->norm == Norm::two
                           ? part / part.max_abs()
                           : part.map([](double own) { return own == 0 ? 0.0 : std::copysign(1.0, own); });
        if (ball_->norm == Norm::one) point = point.times(Vector::unit(part.size(), argmax(part.abs())));
        double reach = infinity;
        for (Index j = 0; j < point.size(); ++j)
            if (point[j] != 0) reach = std::min(reach, ball_->room(i, j, point[j]) / 2);
        point *= reach;
        const double distance = ball_->norm == Norm::two ? point.norm() : reach;
        point += ball_->samples.col(i);
        plan.offer({i, distance, heights_(i, k) + (steepness * distance), k}, point.data());
    }
}

/// Shortening a slope until the price pays for it leaves a rest, which gains the most at the limits. Under the
/// one-norm each entry is shortened on its own, and the bound is exact.
Vector AffinePieces::greatest_worths(Index piece, double price) const {
    Vector rest = slopes_.col(piece);
    const double share = 1 - (price / ball_->dual_norm(rest));
    double gain = 0;
    for (Index j = 0; j < rest.size(); ++j) {
        const double own = rest[j];
        rest[j] = ball_->norm == Norm::one ? std::copysign(std::max(std::abs(own) - price, 0.0), own) : share * own;
        if (rest[j] != 0) gain += rest[j] * (own > 0 ? (*sides_)[j].hi : (*sides_)[j].lo);
    }
    Vector worths = heights_.col(piece) + gain;
    worths.add_product(ball_->samples.transpose(), rest, -1);
    return worths;
}

void AffinePieces::offer(double price, Plan& plan) const {
    Vector point;
    for (Index k = 0; k < size(); ++k) {
        const Vector slope = slopes_.col(k);
        if (ball_->dual_norm(slope) <= price) continue;
        const Vector worths = greatest_worths(k, price);
        for (Index i = 0; i < ball_->size(); ++i) {
            if (worths[i] <= plan.height(i, price) || !ball_->best_move(i, slope, 0, price, point)) continue;
            double value = heights_(i, k);
            for (Index j = 0; j < slope.size(); ++j) value += std::abs(slope[j]) * point[j];
            ball_->arrive(i, slope, point);
            plan.offer({i, ball_->distance(i, point.data()), value, k}, point.data());
        }
    }
}

/// The part of each slope that the price pays for: the sizes of a subgradient of the price times the norm, at the best
/// move. An entry that does not end at a limit is paid for in whole.
Vector AffinePieces::certificate(Index sample, Index piece, double price) const {
    const Vector slope = slopes_.col(piece);
    Vector sizes;
    ball_->best_move(sample, slope, 0, price, sizes);
    const double length = ball_->norm == Norm::two ? sizes.norm() : sizes.max();
    const auto limited = [&](Index j) { return slope[j] != 0 && sizes[j] >= ball_->room(sample, j, slope[j]); };
    Vector paid(slope.size());
    double left = price;
    for (Index j = 0; j < slope.size(); ++j) {
        const Interval own = forms_[piece][j];
        paid[j] = limited(j) ? std::max(slope[j] > 0 ? -own.lo : own.hi, 0.0) : own.magnitude();
        left -= paid[j];
    }
    for (Index j = 0; j < slope.size() && length > 0; ++j) {
        if (!limited(j)) continue;
        double share = price;
        if (ball_->norm == Norm::two) share = price * sizes[j] / length;
        if (ball_->norm == Norm::largest) share = sizes[j] == length ? std::max(left, 0.0) : 0.0;
        paid[j] = std::max(paid[j], std::min(share, std::abs(slope[j])));
        left -= paid[j];
    }
    return paid;
}

/// For any w whose dual norm is at most the price, price * norm(u) is at least w . |u|. What is left is separable.
double AffinePieces::proven_bound(double price) const {
    const proof::DefaultArithmetic arithmetic;
    using proof::add_up, proof::multiply_up;
    if (ball_->radius == 0) price = infinity;  // which then costs nothing
    double needed = 0;
    double sum = 0;
    for (Index i = 0; i < ball_->size(); ++i) {
        double top = -infinity;
        for (Index k = 0; k < size(); ++k) {
            const Vector paid = certificate(i, k, price);
            needed = std::max(needed, dual_norm_up(ball_->norm, paid));
            double height = forms_[k].back().hi;
            for (Index j = 0; j < paid.size(); ++j) {
                const Interval slope = forms_[k][j];
                const double own = ball_->samples(j, i);
                const double up = std::max(add_up(slope.hi, -paid[j]), 0.0);
                const double down = std::max(add_up(-slope.lo, -paid[j]), 0.0);
                height = add_up(height, multiply_up(own > 0 ? slope.hi : slope.lo, own));
                height = add_up(height, std::max(multiply_up(up, add_up((*sides_)[j].hi, -own)),
                                                 multiply_up(down, add_up(own, -(*sides_)[j].lo))));
            }
            if (!(height < infinity)) return infinity;
            top = std::max(top, height);
        }
        sum = add_up(sum, top);
    }
    const double bound =
        add_up(proof::divide_up(sum, static_cast<double>(ball_->size())), multiply_up(needed, ball_->radius));
    return std::isfinite(bound) ? bound : infinity;
}

}  // namespace infsup::transport
