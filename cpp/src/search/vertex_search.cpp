#include "infsup/search/vertex_search.hpp"

#include <unordered_set>

#include "infsup/search/summits.hpp"
#include "infsup/sets/face_lattice.hpp"

namespace infsup {
namespace {

/// Walkers move together, so that a step of all costs one call. Their tableaus may take 64 MB.
constexpr Index most_walkers = 64, most_walkers_numbers = Index{1} << 23;
/// For the same cost, many short runs find the top more often than a few long ones. A run tries each edge this often.
constexpr Index sweeps = 4;
/// The first and the last temperature, as shares of the median change that the walkers' proposals would make.
constexpr double hottest = 0.4, coldest = 0.04;
/// For each sample of the effort: runs, and evaluations.
constexpr Index samples_per_run = 8, evaluations_per_sample = 128;
/// With the usual samples, that is enough for the faces up to three dimensions of a mixture of ten components.
constexpr Index faces_per_sample = 8;
/// Linear programs after a run. Two or three are usual.
constexpr Index most_ascents = 8;
/// The share of the way to the centre at which slopes are measured: short of most kinks, and far above rounding.
constexpr double inset = 1e-4;

/// The median of the changes that are neither zero nor infinite, or zero.
double typical_change(const Vector& before, const Vector& after) {
    std::vector<double> changes;
    for (Index i = 0; i < before.size(); ++i)
        if (const double change = std::abs(after[i] - before[i]); change > 0 && change < infinity)
            changes.push_back(change);
    return changes.empty() ? 0.0 : kth_largest(View(changes.data(), count(changes)), (count(changes) + 1) / 2);
}

/// Whether each of the highest few values has been reached twice. By Good and Turing's estimate, the chance that
/// another run ends at a new vertex as high is then small. Vertices that tie by symmetry count as one.
bool tops_repeat(const Vector& values, const Precision& precision) {
    constexpr Index few = 8;
    const Vector sorted = take(values, largest(values, values.size()));
    for (Index first = 0, seen = 0; first < sorted.size() && seen < few; ++seen) {
        const double level = sorted[first] - precision.at(sorted[first], sorted[first]);
        Index end = first + 1;
        while (end < sorted.size() && sorted[end] >= level) ++end;
        if (end == first + 1) return false;
        first = end;
    }
    return true;
}

}  // namespace

VertexSearch::VertexSearch(const Set& set, const Tracks& tracks, const Effort& effort, Random& random)
    : set_(set), chart_(set.chart()), tracks_(tracks), effort_(effort), random_(random) {
    const auto balls = std::ranges::count(chart_.patches, Patch::Body::ball, &Patch::body);
    wanted_ = effort.climb && balls < count(chart_.patches);
    const Index size = wanted_ ? set.vertices().rows() * tracks.size() : 0;
    listed_ = size > 0 && size <= (effort.final ? 4 * effort.samples : effort.samples / 4);
    whole_ = listed_ && balls == 0;
}

const VertexWalker& VertexSearch::first_walker() {
    if (!first_walker_) first_walker_.emplace(chart_, effort_.watch);
    return *first_walker_;
}

Vector VertexSearch::random_direction() const {
    Vector direction(set_.dimension());
    random_.fill_normal(direction.data(), direction.size());
    return direction.times(chart_.inverse_widths);
}

Batch VertexSearch::samples(const Batch& draws) {
    if (!listed_) {
        if (!wanted_ || !effort_.final) return {};
        Batch points(std::min(draws.rows(), 4 * effort_.starts) + 2, draws.cols());
        for (Index i = 0; i < points.rows(); ++i) {
            effort_.poll();
            VertexWalker walker = first_walker();
            // People's functions often rise, or fall, with every coordinate.
            const Vector direction = i < 2 ? Vector((i == 0 ? 1.0 : -1.0) * chart_.inverse_widths) : random_direction();
            walker.maximize(direction, draws.row(i % draws.rows()));
            points.row(i) = walker.point();
        }
        return points;
    }
    const Index each = set_.vertices().rows();
    Batch points = set_.vertices().replicate(tracks_.size(), 1);
    for (const auto& [offset, table] : chart_.choices)
        for (Index track = 0; track < tracks_.size(); ++track)
            points.block(track * each, offset, each, table->dimension()) =
                tracks_.origin(track).segment(offset, table->dimension());
    for (const Patch& patch : chart_.patches)
        for (Index i = 0; patch.body == Patch::Body::ball && i < points.rows(); ++i)
            points.row(i).segment(patch.offset, patch.size()) =
                draws.row(i % draws.rows()).segment(patch.offset, patch.size());
    return points;
}

Peaks VertexSearch::on_low_faces(const Landscape& height, const Batch& vertices, const Vector& sampled) {
    if (std::ranges::count(chart_.patches, Patch::Body::polytope, &Patch::body) == 0) return {};
    if (!FaceLattice::is_affordable(chart_, set_.vertices())) {
        const Batch points = along_random_walks(vertices);
        return {points, height(points)};
    }
    FaceLattice lattice(chart_, set_.vertices(), effort_.watch);
    const Index most = std::min(faces_per_sample * effort_.samples, Term::most_numbers / set_.dimension());
    const double level = rival_level(sampled.max(), sampled);
    Peaks found;
    for (double top = level; top >= level && found.size() < most;) {
        const Batch centroids = lattice.next_centroids(most - found.size());
        if (centroids.rows() == 0) break;
        // Each track gets each centroid, if there is room.
        const Index copies =
            std::clamp<Index>((most - found.size()) / centroids.rows(), 1, std::max<Index>(tracks_.size(), 1));
        Indices rows = first_indices(copies * centroids.rows());
        const Index each = std::max<Index>(vertices.rows() / copies, 1);
        for (Index& row : rows)
            row = ((row / centroids.rows() * each) + static_cast<Index>(random_.word() % each)) % vertices.rows();
        Batch points = take(vertices, rows);
        for (const Patch& patch : chart_.patches)
            if (patch.body != Patch::Body::ball)
                points.middle_cols(patch.offset, patch.size()) =
                    centroids.middle_cols(patch.offset, patch.size()).replicate(copies, 1);
        const Vector values = height(points);
        top = values.max();
        found.add({points, values});
    }
    return found;
}

/// Where the faces are too many to list: the middle of each edge that a walk takes, and by turns another point of that
/// edge or the centre of the last three or four vertices.
Batch VertexSearch::along_random_walks(const Batch& vertices) {
    if (first_walker().edges() == 0) return {};
    const Index size = set_.dimension();
    const Index steps = effort_.samples / 2;
    const Index length = std::max<Index>(16, first_walker().edges());
    const Vector hashing = generic_direction(size).times(chart_.inverse_widths);
    std::unordered_set<double> seen;
    std::vector<double> found;
    const auto keep = [&](const Vector& point) {
        if (seen.insert(std::round(1e9 * hashing.dot(point - chart_.lower))).second)
            found.insert(found.end(), point.begin(), point.end());
    };
    Matrix path(size, length + 1);
    for (Index done = 0; done < steps; done += length) {
        VertexWalker walker = first_walker();
        walker.maximize(random_direction(), vertices.row(static_cast<Index>(random_.word() % vertices.rows())));
        path.col(0) = walker.point();
        for (Index k = 1; k <= std::min(length, steps - done); ++k) {
            effort_.poll();
            walker.propose(static_cast<Index>(random_.word() % walker.edges()), random_, path.col(k));
            walker.accept();
            // In this form the coordinates that do not move stay exactly as they are.
            const View here = path.col(k);
            keep(here + (0.5 * (path.col(k - 1) - here)));
            const Index corners = std::min<Index>(2 + (k % 3), k + 1);
            const Matrix ways = path.middle_cols(k + 1 - corners, corners) - here;
            keep(here + ((corners == 2 ? random_.uniform() : 1 / static_cast<double>(corners)) * ways.row_sums()));
        }
    }
    return View(found.data(), size, count(found) / size).transpose();
}

Peaks VertexSearch::run(const Landscape& height, const Batch& starts, const Precision& precision) {
    const Index edges = first_walker().edges();
    if (edges == 0) return {};
    const Index per_run = (sweeps * edges) + (2 * chart_.freedom);
    // Listed vertices have all been tried, and are run for only because of the balls beside them.
    const Index useful = listed_ ? std::min(set_.vertices().rows(), most_walkers) : effort_.samples / samples_per_run;
    const Index runs = std::max(effort_.starts, std::min(useful, evaluations_per_sample * effort_.samples / per_run));
    const Index together = std::clamp<Index>(most_walkers_numbers / first_walker().numbers(), 1,
                                             std::min({most_walkers, runs, 8 * edges}));
    Peaks found;
    do {
        Walkers walkers;
        for (Index w = 0; w < together; ++w) {
            effort_.poll();
            walkers.emplace_back(first_walker())
                .maximize(random_direction(), starts.row((found.size() + w) % starts.rows()));
        }
        Peaks best = anneal(height, walkers);
        ascend(height, walkers, precision, best);
        found.add(best);
    } while (found.size() < runs && (found.size() < 2 * together || !tops_repeat(found.values, precision)));
    return distinct(found, chart_.inverse_widths, 1e-9, effort_.starts);
}

/// Metropolis steps along edges, as the temperature falls. Returns the best vertex of each walker.
Peaks VertexSearch::anneal(const Landscape& height, Walkers& walkers) const {
    Batch trials(count(walkers), set_.dimension());
    for (Index w = 0; w < count(walkers); ++w) trials.row(w) = walkers[w].point();
    Peaks best{trials, height(trials)};
    Vector values = best.values;
    const Index edges = walkers[0].edges();
    const Index steps = sweeps * edges;
    for (Index step = 0; step < steps; ++step) {
        effort_.poll();
        for (Index w = 0; w < count(walkers); ++w)
            walkers[w].propose(step + (w * edges / count(walkers)), random_, trials.row(w));
        const Vector tried = height(trials);
        const double cooling = std::pow(coldest / hottest, static_cast<double>(step) / static_cast<double>(steps));
        const double temperature = hottest * cooling * typical_change(values, tried);
        for (Index w = 0; w < count(walkers); ++w) {
            if (tried[w] < values[w] + (temperature * std::log(1 - random_.uniform()))) continue;
            walkers[w].accept();
            values[w] = tried[w];
            if (!(tried[w] > best.values[w])) continue;
            best.points.row(w) = trials.row(w);
            best.values[w] = tried[w];
        }
    }
    return best;
}

/// The method of Frank and Wolfe with whole steps: a convex function lies above its tangent plane, so the top of that
/// plane is at least as high. One step may cross the whole set.
void VertexSearch::ascend(const Landscape& height, Walkers& walkers, const Precision& precision, Peaks& best) const {
    Indices moving = first_indices(best.size());
    for (Index ascent = 0; ascent < most_ascents; ++ascent) {
        // Walkers that have met would go on together.
        std::unordered_set<double> levels;
        std::erase_if(moving,
                      [&](Index w) { return !std::isfinite(best.values[w]) || !levels.insert(best.values[w]).second; });
        if (moving.empty()) return;
        Batch trials = take(best.points, moving);
        const Matrix slopes = slopes_at(height, trials);
        for (Index i = 0; i < count(moving); ++i) {
            effort_.poll();
            walkers[moving[i]].maximize(slopes.row(i), trials.row(i));
            trials.row(i) = walkers[moving[i]].point();
        }
        const Vector tried = height(trials);
        Indices going;
        for (Index i = 0; i < count(moving); ++i) {
            if (!(tried[i] - precision.at(tried[i], tried[i]) > best.values[moving[i]])) continue;
            best.points.row(moving[i]) = trials.row(i);
            best.values[moving[i]] = tried[i];
            going.push_back(moving[i]);
        }
        moving = going;
    }
}

/// Up to a factor, one a row. The chart's stencil is shrunk towards each vertex, so that it stays inside the set.
Matrix VertexSearch::slopes_at(const Landscape& height, const Batch& vertices) const {
    const Index each = chart_.freedom + 1;
    Matrix rises(vertices.rows(), chart_.freedom);
    in_slices(vertices.rows(), each * vertices.cols(), effort_.watch, [&](Index first, Index size) {
        Batch points(size * each, vertices.cols());
        for (Index i = 0; i < size; ++i) {
            const View vertex = vertices.row(first + i);
            points.middle_rows(i * each, each) = (inset * (chart_.stencil(vertex) - vertex)) + vertex;
        }
        const Vector values = height(points);
        for (Index i = 0; i < size; ++i)
            rises.row(first + i) = values.segment((i * each) + 1, chart_.freedom) - values[i * each];
    });
    return chart_.by_coordinate(finite_part(rises));
}

}  // namespace infsup
