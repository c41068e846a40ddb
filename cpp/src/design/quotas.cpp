#include "infsup/design/quotas.hpp"

#include "infsup/design/cutoff.hpp"

namespace infsup {
namespace {

struct Filling {
    Vector weights;
    double level = 0;
};

Filling fill_group(const Vector& scores, const Vector& capacities, double mass) {
    Filling found{Vector::zero(scores.size()), scores.max()};
    struct Entry {
        double score;
        Index row;
    };
    std::vector<Entry> order(scores.size());
    for (Index row = 0; row < scores.size(); ++row) order[row] = {scores[row], row};
    const auto higher = [](const Entry& a, const Entry& b) {
        return a.score > b.score || (a.score == b.score && a.row < b.row);
    };
    const double crumb = 1e-13 * mass;
    for (auto first = order.begin(), last = order.end(); first != last && mass > crumb;) {
        // If all capacities are alike, the first guess at the last row with weight is right.
        const double guess =
            std::clamp(std::ceil(mass / (capacities[0] + crumb)) - 1, 0.0, static_cast<double>(last - first - 1));
        const auto middle = first + (last - first == count(order) ? static_cast<Index>(guess) : (last - first - 1) / 2);
        if (middle == first)
            std::iter_swap(first, std::min_element(first, last, higher));
        else
            std::nth_element(first, middle, last, higher);
        double room = 0;
        for (auto entry = first; entry != middle; ++entry) room += capacities[entry->row];
        if (room >= mass) {
            last = middle;
            continue;
        }
        for (; first != middle; ++first) found.weights[first->row] = capacities[first->row];
        found.weights[middle->row] = std::min(capacities[middle->row], mass - room);
        found.level = middle->score;
        mass -= room + found.weights[middle->row];
        ++first;
    }
    return found;
}

/// By Newton's method on the level, inside a bracket.
Vector project_group(const Vector& target, const Vector& scale, const Vector& capacities, double mass) {
    double low = 0;
    double high = 0;
    for (Index i = 0; i < target.size(); ++i) {
        if (scale[i] <= 0) continue;
        low = std::min(low, (target[i] - capacities[i]) / scale[i]);
        high = std::max(high, target[i] / scale[i]);
    }
    double level = 0;
    Vector weights(target.size());
    for (int round = 0; round < 200; ++round) {
        Cutoff::poll();
        double sum = 0;
        double slope = 0;
        for (Index i = 0; i < weights.size(); ++i) {
            weights[i] = std::clamp(target[i] - (level * scale[i]), 0.0, capacities[i]);
            sum += weights[i];
            slope += weights[i] > 0 && weights[i] < capacities[i] ? scale[i] : 0.0;
        }
        if (std::abs(sum - mass) <= 1e-14 * mass) break;
        (sum > mass ? low : high) = level;
        const double next = level + ((sum - mass) / slope);
        if (next == level) break;
        level = next > low && next < high ? next : (low + high) / 2;
    }
    return weights;
}

/// Halfway to the best row that has room, so that a group's last row in and first row out are equally near it.
double middle_level(const Filling& found, const Vector& scores, const Vector& capacities) {
    double next = -infinity;
    for (Index i = 0; i < scores.size(); ++i)
        if (found.weights[i] < capacities[i]) next = std::max(next, scores[i]);
    return next > -infinity ? (found.level + next) / 2 : found.level;
}

}  // namespace

Quotas::Quotas(Indices group_of_each_row, Vector mass_of_each_group)
    : group(std::move(group_of_each_row)), masses(std::move(mass_of_each_group)), members(masses.size()) {
    for (Index row = 0; row < count(group); ++row) members.at(group[row]).push_back(row);
}

Threshold Quotas::fill_highest(const Vector& scores, const Vector& capacities) const {
    if (masses.size() == 1) {
        Filling found = fill_group(scores, capacities, masses[0]);
        return {std::move(found.weights), Vector::constant(scores.size(), found.level)};
    }
    Threshold all{Vector(scores.size()), Vector(scores.size())};
    for (Index g = 0; g < masses.size(); ++g) {
        const Indices& rows = members[g];
        if (rows.empty()) continue;
        const Vector own = take(scores, rows);
        const Vector room = take(capacities, rows);
        const Filling found = fill_group(own, room, masses[g]);
        const double level = middle_level(found, own, room);
        for (Index i = 0; i < count(rows); ++i) {
            all.weights[rows[i]] = found.weights[i];
            all.levels[rows[i]] = level;
        }
    }
    return all;
}

Vector Quotas::project(const Vector& target, const Vector& scale, const Vector& capacities) const {
    if (masses.size() == 1) return project_group(target, scale, capacities, masses[0]);
    Vector all(target.size());
    for (Index g = 0; g < masses.size(); ++g) {
        const Indices& rows = members[g];
        const Vector own = project_group(take(target, rows), take(scale, rows), take(capacities, rows), masses[g]);
        for (Index i = 0; i < count(rows); ++i) all[rows[i]] = own[i];
    }
    return all;
}

Vector Quotas::totals(const View& values) const {
    if (masses.size() == 1) return Vector::constant(1, values.sum());
    Vector sums = Vector::zero(masses.size());
    for (Index row = 0; row < count(group); ++row) sums[group[row]] += values[row];
    return sums;
}

Quotas Quotas::among(const Indices& rows, const Vector& weights) const {
    Indices numbers(masses.size(), -1);
    Indices groups;
    std::vector<double> held;
    for (const Index row : rows) {
        Index& number = numbers[group[row]];
        if (number < 0) {
            number = count(held);
            held.push_back(0);
        }
        groups.push_back(number);
        held[number] += weights[row];
    }
    return {std::move(groups), View(held.data(), count(held))};
}

}  // namespace infsup
