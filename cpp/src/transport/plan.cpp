#include "infsup/transport/plan.hpp"

namespace infsup::transport {

void Plan::reset(const Vector& values, const Indices& labels) {
    const Index size = ball_.size();
    atoms_.resize(size);
    magnitude_ = 0;
    for (Index i = 0; i < size; ++i) {
        atoms_[i] = {i, 0, values[i], labels.empty() ? 0 : labels[i]};
        magnitude_ += std::abs(values[i]) / static_cast<double>(size);
    }
    next_.assign(size, -1);
    points_.clear();
}

void Plan::offer(const Atom& atom, const double* point) {
    if (!(atom.distance > 0)) return;
    Index before = atom.sample;
    while (next_[before] >= 0 && atoms_[next_[before]].distance <= atom.distance) before = next_[before];
    const double rise = next_[before] < 0 ? 0.0 : slope(before, next_[before]);
    if (!(atom.value > atoms_[before].value + (rise * (atom.distance - atoms_[before].distance)))) return;
    const Index added = atoms();
    atoms_.push_back(atom);
    next_.push_back(next_[before]);
    next_[before] = added;
    points_.insert(points_.end(), point, point + ball_.coordinates());
    // Andrew's monotone chain, which also drops what is farther and no higher.
    chain_.assign(1, atom.sample);
    for (Index own = next_[atom.sample]; own >= 0; own = next_[own]) {
        if (!(atoms_[own].value > atoms_[chain_.back()].value)) continue;
        while (chain_.size() > 1 && slope(chain_.back(), own) >= slope(chain_[chain_.size() - 2], chain_.back()))
            chain_.pop_back();
        chain_.push_back(own);
    }
    for (Index k = 0; k < count(chain_); ++k) next_[chain_[k]] = k + 1 < count(chain_) ? chain_[k + 1] : -1;
}

void Plan::solve() {
    const Index size = ball_.size();
    segments_.clear();
    for (Index i = 0; i < size; ++i)
        for (Index own = i; next_[own] >= 0; own = next_[own])
            segments_.push_back(
                {slope(own, next_[own]), atoms_[next_[own]].distance - atoms_[own].distance, next_[own]});
    // The steepest segments that the budget pays for, by bisection on their ranks.
    const auto steeper = [](const Segment& a, const Segment& b) {
        return a.slope > b.slope || (a.slope == b.slope && a.end < b.end);
    };
    double left = ball_.budget();
    auto paid = segments_.begin();
    for (auto last = segments_.end(); paid < last;) {
        const auto middle = paid + ((last - paid) / 2);
        std::nth_element(paid, middle, last, steeper);
        double length = 0;
        for (auto own = paid; own <= middle; ++own) length += own->length;
        if (length > left) {
            last = middle;
        } else {
            left -= length;
            paid = middle + 1;
        }
    }
    held_ = first_indices(size);
    for (auto own = segments_.begin(); own < paid; ++own) {
        Index& held = held_[atoms_[own->end].sample];
        if (atoms_[own->end].distance > atoms_[held].distance) held = own->end;
    }
    const bool spent = paid < segments_.end();
    price_ = spent ? paid->slope : 0.0;
    split_ = spent ? Mass{paid->end, std::min(left / paid->length, 1.0)} : Mass{-1, 0};
    // Summed from a typical value, so that an offset costs no digits.
    const double origin = atoms_[held_[0]].value;
    double sum = spent ? price_ * split_.weight * paid->length : 0.0;
    for (const Index held : held_) sum += atoms_[held].value - origin;
    value_ = origin + (sum / static_cast<double>(size));
}

std::vector<Mass> Plan::masses() const {
    const double each = 1 / static_cast<double>(ball_.size());
    std::vector<Mass> found;
    found.reserve(held_.size() + 1);
    for (const Index held : held_) {
        const double moved = split_.atom >= 0 && atoms_[split_.atom].sample == atoms_[held].sample ? split_.weight : 0;
        if (moved < 1) found.push_back({held, each * (1 - moved)});
        if (moved > 0) found.push_back({split_.atom, each * moved});
    }
    return found;
}

View Plan::point(Index atom) const {
    const Index size = ball_.coordinates();
    return {atom < ball_.size() ? &ball_.samples(0, atom) : &points_[(atom - ball_.size()) * size], size};
}

Index Plan::best(Index sample, double price) const {
    const auto own = [&](Index atom) { return worth(atoms_[atom].value, atoms_[atom].distance, price); };
    Index found = sample;
    for (Index atom = next_[sample]; atom >= 0; atom = next_[atom])
        if (own(atom) > own(found)) found = atom;
    return found;
}

double Plan::height(Index sample, double price) const {
    const Atom& atom = atoms_[best(sample, price)];
    return worth(atom.value, atom.distance, price);
}

Plan::Dual Plan::dual(double price) const {
    const double origin = atoms_[0].value;
    double heights = 0;
    double distances = 0;
    for (Index i = 0; i < ball_.size(); ++i) {
        const Atom& atom = atoms_[best(i, price)];
        heights += worth(atom.value - origin, atom.distance, price);
        distances += atom.distance;
    }
    const auto size = static_cast<double>(ball_.size());
    return {price, origin + (heights / size) + (price * ball_.radius), distances / size};
}

}  // namespace infsup::transport
