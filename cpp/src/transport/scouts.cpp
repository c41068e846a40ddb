#include "infsup/transport/scouts.hpp"

#include "infsup/transport/facets.hpp"

namespace infsup::transport {
namespace {

constexpr Index table_size = 128, most_table_rows = 512, most_listed_points = 4096, most_shared_summits = 32;
constexpr Index most_pioneers = 8;
/// What would not pay at this share of the price is not worth following.
constexpr double far_lower = 1e-3;
constexpr std::size_t peaks_per_sample = 4;
/// In a fresh search, all samples together climb from about this many starts, and each from at least four.
constexpr Index starts_in_all = 2048;
/// Draws around the data lie between these multiples of its spread from a sample.
constexpr double nearest_draw = 0.03, farthest_draw = 30;

void offer_to(Plan& plan, const Climber& own) {
    plan.offer({own.sample, own.distance, own.value, 0}, own.point.data());
}

std::vector<Climber*> addresses(std::vector<Climber>& climbers) {
    std::vector<Climber*> found;
    found.reserve(climbers.size());
    for (Climber& own : climbers) found.push_back(&own);
    return found;
}

}  // namespace

Scouts::Scouts(const Term& term, const WassersteinBall& ball, Watch& watch, std::uint64_t seed)
    : term_(term), ball_(ball), watch_(watch), draws_(seed), lengths_(ball.coordinates()), peaks_(ball.size()) {
    const Set& support = *ball.support;
    for (Index j = 0; j < ball.coordinates(); ++j) {
        const Vector row = ball.samples.row(j);
        const double spread = (row - (row.sum() / static_cast<double>(row.size()))).norm() / std::sqrt(row.size());
        lengths_[j] = std::min(spread + ball.radius, support.upper()[j] - support.lower()[j]);
    }
    for (Index i = 0; i < ball.size(); ++i) homes_.push_back({.sample = i, .point = ball.samples.col(i)});
    lasting_ = draw(table_size);
    if (support.vertices().rows() <= table_size) append(lasting_, support.vertices());
    if (!support.finite()) return;
    Batch listed;
    for (const Batch& block : support.chart().choices.front().table->blocks())
        if (listed.rows() <= most_listed_points) append(listed, block);
    if (listed.rows() <= most_listed_points) lasting_ = std::move(listed);
}

Terrain Scouts::terrain(double price, double precision) const {
    return {term_, x_, ball_, homes_, lengths_, watch_, price, precision};
}

/// Half from the support's own law, and half from around the samples, where transport is cheap.
Batch Scouts::draw(Index size) {
    Batch points(size, ball_.coordinates());
    UniformSampler(ball_.support).draw(draws_, 0, Slots::of(points, 0, size));
    Vector point(ball_.coordinates());
    for (Index row = size / 2; row < size && !ball_.support->finite(); ++row) {
        draws_.random.fill_normal(point.data(), point.size());
        const double reach = nearest_draw * std::pow(farthest_draw / nearest_draw, draws_.random.uniform());
        const auto sample = static_cast<Index>(draws_.random.uniform() * static_cast<double>(ball_.size()));
        point = (reach * point.times(lengths_)) + ball_.samples.col(sample);
        ball_.support->project(span_of(point));
        points.row(row) = point;
    }
    return points;
}

Peaks Scouts::evaluated(Batch points) const {
    Vector values = term_.values(x_, points);
    return {std::move(points), std::move(values)};
}

bool Scouts::together(const Climber& a, const Climber& b) const {
    for (Index j = 0; j < a.point.size(); ++j)
        if (std::abs(a.point[j] - b.point[j]) > 1e-3 * (lengths_[j] + a.distance)) return false;
    return true;
}

void Scouts::start(const Vector& x, Plan& plan) {
    x_ = x;
    table_is_current_ = false;
    pinned_.assign(ball_.size(), false);
    const Terrain here = terrain(0, 0);
    here.evaluate(homes_);
    Vector values(ball_.size());
    for (Index i = 0; i < ball_.size(); ++i) values[i] = homes_[i].value;
    if (values.min() == -infinity) term_.refuse(term_.name, -infinity, x, ball_.samples.transpose(), argmax(-values));
    std::vector<Climber> followed;
    for (const auto& own : peaks_) followed.insert(followed.end(), own.begin(), own.end());
    here.evaluate(followed);
    plan.reset(values);
    for (auto& own : peaks_) own.clear();
    for (Climber& own : followed) {
        offer_to(plan, own);
        peaks_[own.sample].push_back(std::move(own));
    }
}

void Scouts::offer(double price, double precision, Plan& plan) {
    const Terrain here = terrain(price, precision);
    advance(here, plan);
    // A draw lies below its peak, so once for each x the samples also try what would pay at half the price.
    const bool first = !table_is_current_;
    if (first) table_ = evaluated(lasting_);
    table_is_current_ = true;
    if (first) facets_ = facets(here, table_);
    try_starts(here, offers_of(facets_, here, plan), plan);
    if (first) {
        try_starts(here, promising(table_, price / 2, plan), plan);
        send_pioneers(here, plan);
    }
    try_starts(here, promising(table_, price, plan), plan);
    try_starts(here, promising(summits(), price, plan), plan);
    if (ball_.coordinates() > 1) polish(here, false, plan);
}

void Scouts::search(double price, double precision, Index draws, Plan& plan) {
    const Terrain here = terrain(price, precision);
    Batch points = draw(draws);
    append(points, ball_.support->vertices());
    const Peaks table = evaluated(std::move(points));
    // A point of each facet joins the table, unless that has had its fill.
    for (const Climber& facet : facets(here, table)) {
        const auto same = [&](const Climber& own) {
            return (own.slope - facet.slope).norm() <= 1e-6 * own.slope.norm();
        };
        if (lasting_.rows() >= most_table_rows || std::ranges::any_of(facets_, same)) continue;
        append(lasting_, facet.point.transpose());
        table_is_current_ = false;
    }
    for (const double share : {1.0, 0.5, 0.125}) try_starts(here, promising(table, share * price, plan), plan);
    if (!ball_.support->finite()) try_many_starts(here, table, draws, plan);
    offer(price, precision, plan);
    if (!ball_.boxed || ball_.coordinates() > 1) polish(here, true, plan);
}

void Scouts::follow(Index sample, const Vector& point, double price) {
    std::vector<Climber> found{{.sample = sample, .point = point}};
    terrain(price, 0).evaluate(found);
    keep(std::move(found[0]), price);
}

/// For each sample, the best point of a table, if that beats its atoms.
std::vector<Climber> Scouts::promising(const Peaks& table, double price, const Plan& plan) const {
    std::vector<Climber> found;
    if (table.size() == 0) return found;
    Vector distances;
    Pacer pacer;
    for (Index i = 0; i < ball_.size(); ++i) {
        pacer.advance(watch_, 1);
        ball_.distances(i, table.points, distances);
        double height = plan.height(i, price);
        Index best = -1;
        for (Index row = 0; row < table.size(); ++row) {
            const double worth = Plan::worth(table.values[row], distances[row], price);
            if (worth > height) best = row;
            height = std::max(height, worth);
        }
        if (best >= 0) found.push_back({i, table.points.row(best), table.values[best], distances[best]});
    }
    return found;
}

/// Those that a table, the samples and their peaks lie on.
std::vector<Climber> Scouts::facets(const Terrain& terrain, const Peaks& table) const {
    if (ball_.support->finite()) return {};
    std::vector<Climber> rows;
    for (Index row = 0; row < table.size(); ++row) {
        const Vector point = table.points.row(row);
        if (table.values[row] > -infinity)
            rows.push_back({0, point, table.values[row], ball_.distance(0, point.data())});
    }
    terrain.measure_slopes(addresses(rows));
    std::vector<const Climber*> all;
    const auto add = [&](const std::vector<Climber>& some) {
        for (const Climber& own : some) all.push_back(&own);
    };
    add(rows);
    add(homes_);
    for (const auto& own : peaks_) add(own);
    return facets_among(std::move(all));
}

/// Some of the peaks that are being followed. One sample's peak often lies next to another's.
Peaks Scouts::summits() const {
    std::vector<const Climber*> all;
    for (const auto& own : peaks_)
        for (const Climber& peak : own) all.push_back(&peak);
    const Index size = std::min(count(all), most_shared_summits);
    Peaks found{Batch(size, ball_.coordinates()), Vector(size)};
    for (Index k = 0; k < size; ++k) {
        const Climber& peak = *all[k * count(all) / size];
        found.points.row(k) = peak.point;
        found.values[k] = peak.value;
    }
    return found;
}

/// Climbs from the samples and from their peaks. A peak that slides into another one at this price is kept where it
/// was, since at a lower price or another x it may well be back.
void Scouts::advance(const Terrain& terrain, Plan& plan) {
    if (!ball_.support->finite()) terrain.measure_slopes(addresses(homes_));
    std::vector<Climber> moved;
    for (const auto& own : peaks_) moved.insert(moved.end(), own.begin(), own.end());
    terrain.climb(moved);
    auto next = moved.begin();
    for (Index i = 0; i < ball_.size(); ++i) {
        const auto first = next;
        for (Climber& peak : peaks_[i]) {
            const auto meets = [&](const Climber& other) { return together(*next, other); };
            offer_to(plan, *next);
            if (together(*next, peak) || (next->distance > 0 && std::none_of(first, next, meets))) peak = *next;
            ++next;
        }
    }
    try_starts(terrain, homes_, plan);
}

void Scouts::try_starts(const Terrain& terrain, std::vector<Climber> starts, Plan& plan) {
    for (const Climber& own : starts) offer_to(plan, own);
    terrain.climb(starts);
    for (Climber& own : starts) {
        offer_to(plan, own);
        keep(std::move(own), terrain.price);
    }
}

/// Where draws are sparse, even the best may pay no sample. So a few samples climb from what would pay at a far lower
/// price, and their peaks join the table for this x.
void Scouts::send_pioneers(const Terrain& terrain, Plan& plan) {
    const std::vector<Climber> all = promising(table_, far_lower * terrain.price, plan);
    std::vector<Climber> few;
    for (Index k = 0, size = std::min(count(all), most_pioneers); k < size; ++k)
        few.push_back(all[k * count(all) / size]);
    terrain.climb(few);
    for (const Climber& own : few) table_.add({own.point.transpose(), Vector::constant(1, own.value)});
}

/// After each random start for each sample, all try the one that has gained the most.
void Scouts::try_many_starts(const Terrain& terrain, const Peaks& table, Index draws, Plan& plan) {
    const auto from = [&](const Indices& rows) {
        std::vector<Climber> starts;
        Vector before(ball_.size());
        for (Index i = 0; i < ball_.size(); ++i) {
            const Vector point = table.points.row(rows[i]);
            starts.push_back({i, point, table.values[rows[i]], ball_.distance(i, point.data())});
            before[i] = plan.height(i, terrain.price);
        }
        try_starts(terrain, std::move(starts), plan);
        Vector gains(ball_.size());
        for (Index i = 0; i < ball_.size(); ++i) gains[i] = plan.height(i, terrain.price) - before[i];
        return gains;
    };
    // Far out, the values may fall to depths from which no climb would arrive in time. Those near the data set a limit.
    const double floor = table.values.segment(draws / 2, draws - (draws / 2)).min();
    Indices usable = first_indices(table.size());
    std::erase_if(usable, [&](Index row) { return table.values[row] < floor; });
    Indices rows(ball_.size());
    for (Index round = std::clamp<Index>(starts_in_all / ball_.size(), 4, 64); round > 0; --round) {
        for (Index& row : rows)
            row = usable[static_cast<Index>(draws_.random.uniform() * static_cast<double>(usable.size()))];
        const Vector gains = from(rows);
        if (gains.max() > terrain.precision) from(Indices(ball_.size(), rows[argmax(gains)]));
    }
}

/// The general search, one sample at a time: it can follow an edge, and the walls of any set. It is dear, so unless it
/// is `thorough`, it leaves out peaks that are far from paying, and those that a change of price has failed to move.
void Scouts::polish(const Terrain& terrain, bool thorough, Plan& plan) {
    std::optional<Search> search;
    for (Index i = 0; i < ball_.size(); ++i) {
        const bool edged = std::ranges::any_of(peaks_[i], &Climber::on_edge);
        const auto within_reach = [&](const Climber& peak) {
            return peak.on_edge && peak.worth(terrain.price / 2) > plan.height(i, terrain.price);
        };
        if (thorough ? !edged && ball_.boxed : pinned_[i] || std::ranges::none_of(peaks_[i], within_reach)) continue;
        double before = -infinity;
        for (const Climber& peak : peaks_[i]) before = std::max(before, peak.worth(terrain.price));
        watch_.poll();
        if (!search) search.emplace(ball_.support);
        Batch known = homes_[i].point.transpose();
        for (const Climber& peak : peaks_[i]) append(known, peak.point.transpose());
        Vector distances;
        const Landscape height = [&](const Batch& points) {
            ball_.distances(i, points, distances);
            Vector worths = term_.values(x_, points);
            for (Index k = 0; k < worths.size(); ++k) worths[k] = Plan::worth(worths[k], distances[k], terrain.price);
            return worths;
        };
        Effort effort = Effort::thorough(table_size);
        effort.precision.absolute = terrain.precision;
        effort.watch = &watch_;
        const Peaks best = search->run(height, known, first_indices(known.rows()), effort, draws_).peaks;
        std::vector<Climber> found;
        for (Index k = 0; k < std::min<Index>(best.size(), 2); ++k)
            found.push_back({.sample = i, .point = best.points.row(k), .on_edge = edged});
        terrain.evaluate(found);
        for (Climber& own : found) {
            offer_to(plan, own);
            keep(std::move(own), terrain.price);
        }
        before = std::max(before, homes_[i].value);
        pinned_[i] = best.values[0] <= before + terrain.precision && best.values[0] > homes_[i].value;
    }
}

/// In place of the same peak or, if there is no room, of the lowest.
void Scouts::keep(Climber climber, double price) {
    if (!(climber.distance > 0) || !(climber.worth(far_lower * price) > homes_[climber.sample].value)) return;
    std::vector<Climber>& own = peaks_[climber.sample];
    auto place = std::ranges::find_if(own, [&](const Climber& peak) { return together(climber, peak); });
    if (place == own.end() && own.size() < peaks_per_sample) {
        own.push_back(std::move(climber));
        return;
    }
    if (place == own.end())
        place = std::ranges::min_element(own, {}, [&](const Climber& peak) { return peak.worth(price); });
    if (climber.worth(price) > place->worth(price)) *place = std::move(climber);
}

}  // namespace infsup::transport
