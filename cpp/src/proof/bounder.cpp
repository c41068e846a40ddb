#include "infsup/proof/bounder.hpp"

namespace infsup::proof {
namespace {

using Op = Operation;

/// Each further switch doubles the cases.
constexpr std::size_t most_switches = 3;
/// Squares of larger numbers overflow.
constexpr double farthest = 1e150;
/// Floats crowd around zero. A doubt alone is not followed below this share of a side.
constexpr double finest_doubt = 0x1p-100;
constexpr Index cell_work = 300, program_work = 20000;

/// Sides that span many orders of magnitude are split by ratio.
double split_point(Interval side) {
    if (side.lo < 0 && side.hi <= 0) return -split_point(-side);
    if (!side.bounded()) return side.lo < 0 ? 0.0 : std::max(1.0, side.lo * std::max(4.0, std::sqrt(side.lo)));
    constexpr double wide_ratio = 64;
    return side.lo >= 1 && side.hi > wide_ratio * side.lo ? std::sqrt(side.lo) * std::sqrt(side.hi) : side.middle();
}

double relative_width(Interval side, Interval whole) {
    if (!side.bounded()) return 1 / std::log2(2 + abs(side).lo);
    const double unit = whole.bounded() ? (whole.hi / 2) - (whole.lo / 2) : std::max(1.0, side.magnitude());
    return ((side.hi / 2) - (side.lo / 2)) / unit;
}

/// Cuts off the part of each side where the slope takes the model down to `level`: Makino and Berz's linear dominated
/// bounder. Returns whether it did.
bool cut_by_slopes(Cell& cell, const Vector& slopes, double linear_bound, double level, Vector& scores) {
    const double excess = add_up(linear_bound, -level);
    bool cut = false;
    for (Index i = 0; i < slopes.size(); ++i) {
        if (!(excess > 0 && excess < std::abs(slopes[i]))) continue;
        Interval& side = cell.sides[i];
        const double kept = divide_up(excess, std::abs(slopes[i]));
        const Interval part = slopes[i] > 0 ? 1.0 - Interval(0, kept) : Interval(0, kept) - 1.0;
        const Interval rest = meet(side, side.middle() + (side.reach(side.middle()) * part));
        if (rest.empty()) continue;
        side = rest;
        scores[i] *= kept / 2;
        cut = true;
    }
    return cut;
}

}  // namespace

Bounder::Bounder(const Program& program, const Basis& basis, Watch& watch)
    : enclosure(program, basis, watch), program_(program), basis_(basis), coefficients_(basis.size()) {}

Index Bounder::bytes(const Program& program, const Basis& basis) {
    return program.size() * static_cast<Index>(sizeof(Known) + (basis.size() * sizeof(double)));
}

const std::vector<int>& Bounder::schedule(int goal) {
    if (const auto found = schedules_.find(goal); found != schedules_.end()) return found->second;
    constexpr std::size_t most_scheduled = std::size_t{1} << 22;
    if (scheduled_ > most_scheduled) {
        schedules_.clear();
        scheduled_ = 0;
    }
    const std::vector<int>& made = schedules_[goal] = program_.schedule(goal);
    scheduled_ += made.size();
    return made;
}

Sample Bounder::sample(const Cell& cell, Vector point) {
    cell.piece->project(point, enclosure.watch);
    work() += cell.piece->work();
    if (!point.all_finite()) return {};
    enclosure.ranges(schedule(cell.goal), Intervals(point.begin(), point.end()));
    const Known& found = enclosure[cell.goal];
    const bool smooth = !enclosure.jumps() && !found.range.empty() && found.range.bounded();
    return {std::move(point), found.range, found.doubt, smooth ? found.range.hi - found.range.lo : 0.0};
}

Sample Bounder::assess(Cell& cell, double level, bool& cut) {
    const Index size = basis_.variables();
    work() += cell_work + (16 * size);
    if (!cell.piece->contract(cell.sides)) {
        cell.bound = -endless;
        cell.doubt = false;
        return {};
    }
    const auto rows = std::find_if_not(cell.sides.begin() + size, cell.sides.end(), std::mem_fn(&Interval::is_point));
    const bool listed = rows != cell.sides.end();
    Vector point(size);
    for (Index i = 0; i < size; ++i) point[i] = cell.sides[i].middle();
    Vector scores = Vector::zero(size);
    if (listed || cell.at_vertices || !std::ranges::all_of(cell.sides, &Interval::bounded)) {
        bound_far_out(cell);
        if (listed) {
            work() += static_cast<Index>(rows->hi - rows->lo) * size;
            cell.axis = rows - cell.sides.begin();
            return {};
        }
    } else {
        Estimate found = estimate(cell, {}, level);
        cell.doubt = cell.doubt && enclosure[cell.goal].doubt;
        cell.bound = std::min(cell.bound, found.peak.bound);
        if (cell.bound <= level && !cell.doubt) return {};
        const std::vector<int> switches = enclosure.undecided();
        const bool by_cases = cell.bound > level && !switches.empty() && switches.size() <= most_switches;
        if (by_cases) found = estimate_by_cases(cell, switches, level);
        cell.bound = std::min(cell.bound, found.peak.bound);
        if (found.peak.place.size() == size) {
            // A model may mislead, so centres have their turn.
            if (cell.depth % 3 != 2)
                for (Index i = 0; i < size; ++i)
                    point[i] = cell.sides[i].nearest(point[i] + (cell.sides[i].reach(point[i]) * found.peak.place[i]));
            if (cell.bound > level) scores = found.scores;
            if (!by_cases && !cell.doubt)
                cut = cut_by_slopes(cell, found.slopes, found.peak.linear_bound, level, scores);
        }
    }
    if (cell.bound <= level && !cell.doubt) return {};
    choose_axis(cell, scores, level);
    return sample(cell, std::move(point));
}

/// With intervals alone, and with leading powers where the cell is endless but clear of zero.
void Bounder::bound_far_out(Cell& cell) {
    Indices leads;
    for (Index i = 0; i < basis_.variables(); ++i)
        if (!cell.sides[i].bounded() && (program_[cell.goal].axes & axis_bit(i)) != 0) leads.push_back(i);
    const bool far = std::ranges::all_of(cell.sides, [](Interval side) { return side.bounded() || !side.holds(0); });
    const bool all = count(leads) == std::ranges::count_if(cell.sides, [](Interval side) { return !side.bounded(); });
    if (leads.empty() || !far || (!all && !program_.conditions().empty())) leads = {-1};
    double bound = -endless;
    bool doubt = false;
    for (const Index lead : leads) {
        enclosure.ranges(schedule(cell.goal), cell.sides, lead);
        bound = std::max(bound, enclosure[cell.goal].range.hi);
        doubt = doubt || enclosure[cell.goal].doubt;
    }
    cell.bound = std::min(cell.bound, bound);
    cell.doubt = cell.doubt && doubt;
}

Bounder::Estimate Bounder::estimate(const Cell& cell, const std::vector<Assumption>& assumed, double level) {
    enclosure.models(schedule(cell.goal), cell.sides, assumed);
    const Known& goal = enclosure[cell.goal];
    if (goal.range.hi <= level) return {{goal.range.hi, endless, {}}, {}, {}};
    const Model* const model = lagrangian(cell.goal, assumed);
    if (model == nullptr) return {};
    const Index size = basis_.variables();
    Estimate found{peak_of(basis_, *model, level, work()), Vector::zero(size), Vector::zero(size)};
    found.peak.bound = std::min(found.peak.bound, goal.range.hi);
    for (Index i = 0; i < size; ++i) {
        if (model->degree > 0) found.slopes[i] = model->terms[1 + i];
        if ((goal.blame & axis_bit(i)) != 0 && !cell.sides[i].is_point())
            found.scores[i] = relative_width(cell.sides[i], cell.piece->whole()[i]);
    }
    if (found.scores.any()) found.scores = std::min(model->remainder, farthest) * (found.scores / found.scores.max());
    for (Index k = 1 + size; k < basis_.size(model->degree); ++k)
        for (int j = 0; j < basis_[k].degree; ++j)
            found.scores[basis_[k].axes[j]] += std::abs(model->terms[k]) / basis_[k].degree;
    return found;
}

/// At each point the switches are set in one of these ways, and in each way the goal is smooth.
Bounder::Estimate Bounder::estimate_by_cases(const Cell& cell, const std::vector<int>& switches, double level) {
    Estimate worst;
    std::vector<Assumption> assumed(switches.size());
    for (unsigned way = 0; way < 1U << switches.size(); ++way) {
        for (std::size_t k = 0; k < switches.size(); ++k) assumed[k] = {switches[k], ((way >> k) & 1U) != 0};
        Estimate own = estimate(cell, assumed, level);
        if (own.peak.bound > worst.peak.bound) worst = std::move(own);
    }
    return worst;
}

/// A model that is at least the goal wherever the set's conditions and the assumptions hold. Null if they do nowhere.
const Model* Bounder::lagrangian(int goal, const std::vector<Assumption>& assumed) {
    const Model& plain = enclosure[goal].model;
    const Index size = basis_.variables();
    std::vector<Weighted> terms;
    bool possible = true;
    const auto require = [&](int step, double sign, bool equality) {
        const Known& own = enclosure[step];
        if (own.doubt) return;
        const Interval range = sign * own.range;
        possible = possible && range.lo <= 0 && (!equality || range.hi >= 0);
        if (own.model.degree == 0 || plain.degree == 0) return;
        if (range.hi > 0) terms.push_back({&own.model, sign});
        if (equality && range.lo < 0) terms.push_back({&own.model, -sign});
    };
    for (const Condition& condition : program_.conditions()) require(condition.step, 1, condition.equality);
    for (const auto& [index, first] : assumed) {
        const Step& step = program_[index];
        if (first || step.operation != Op::equal) require(step.c, first ? -1 : 1, step.operation == Op::equal);
    }
    if (!possible) return nullptr;
    if (terms.empty()) return &plain;

    Matrix normals(size, count(terms));
    Vector limits(count(terms));
    for (Index j = 0; j < count(terms); ++j) {
        const auto& [model, sign] = terms[j];
        normals.col(j) = sign.lo * View(model->terms + 1, size);
        limits[j] = -sign.lo * model->terms[0];
    }
    const Vector slopes = View(plain.terms + 1, size);
    // Of the two sides of one equation at most one binds, which saves the linear program.
    const bool apart = terms.size() == 1 || (terms.size() == 2 && terms[0].model == terms[1].model);
    Vector weights = apart ? Vector(count(terms)) : multipliers(slopes, normals, limits, &enclosure.watch);
    for (Index j = 0; apart && j < count(terms); ++j)
        weights[j] = multipliers(slopes, normals.col(j), limits.segment(j, 1), &enclosure.watch)[0];
    work() += apart ? cell_work : program_work + (size * normals.size());
    for (Index j = 0; j < count(terms); ++j) terms[j].weight = -terms[j].weight.lo * weights[j];
    terms.push_back({&plain, 1.0});
    lagrangian_.terms = coefficients_.data();
    enclosure.arithmetic.combine(terms, 0.0, lagrangian_);
    return &lagrangian_;
}

void Bounder::choose_axis(Cell& cell, const Vector& scores, double level) const {
    Axes used = program_[cell.goal].axes;
    for (const Condition& condition : program_.conditions())
        if ((program_[condition.step].axes & used) != 0) used |= program_[condition.step].axes;
    // Width alone counts for a little, so that no side that matters is left out for ever.
    const double gap = cell.bound - level;
    const double base = gap > 0 && gap < farthest && scores.any() ? gap / 1024 : 0.0;
    double highest = -1;
    cell.axis = -1;
    for (Index i = 0; i < basis_.variables(); ++i) {
        const Interval side = cell.sides[i];
        if ((used & axis_bit(i)) == 0 || side.is_point()) continue;
        const double width = relative_width(side, cell.piece->whole()[i]);
        const double middle = split_point(side);
        const bool room = middle > side.lo && middle < side.hi && (side.bounded() || std::abs(middle) < farthest);
        if (!cell.at_vertices && (!room || (cell.bound <= level && width < finest_doubt))) continue;
        const double score = base > 0 ? scores[i] + (base * width) : width;
        if (score > highest || cell.axis < 0) std::tie(cell.axis, highest) = std::pair(i, score);
    }
}

std::array<Cell, 2> split(Cell cell) {
    ++cell.depth;
    const Index axis = cell.axis;
    const Interval side = cell.sides[axis];
    const bool rows = axis >= cell.piece->variables();
    const double middle = rows ? std::floor(side.middle()) : split_point(side);
    const bool ends = cell.at_vertices && !rows;
    std::array<Cell, 2> parts{cell, {}};
    parts[1] = std::move(cell);
    parts[0].sides[axis].hi = ends ? side.lo : middle;
    parts[1].sides[axis].lo = ends ? side.hi : (rows ? middle + 1 : middle);
    return parts;
}

}  // namespace infsup::proof
