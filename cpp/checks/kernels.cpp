// Runs every kernel that this CPU offers. Under valgrind, which hides AVX-512, a wrong choice would die of SIGILL.
#include <iostream>

#include "infsup/base/random.hpp"
#include "infsup/design/scorer.hpp"

namespace {

using namespace infsup;

Vector outputs_of(const Kernels& set) {
    constexpr Index rows = 2 * kernel_rows;
    constexpr Index columns = 4;
    Random random(1);
    const Matrix block = Matrix::zero(rows, columns).map([&](double) { return random.symmetric(); });
    const std::vector<float> floats(2 * rows, 0.25F);
    Matrix out = Matrix::zero(rows, 18);
    const auto column = [&](Index j) { return out.col(j).data(); };
    const Products products = set.products(rows - 1, block.data(), block.col(1).data(), nullptr);
    out(0, 0) = products.gradient_gradient;
    out(1, 0) = products.gradient_x;
    set.move({rows - 1, block.data(), block.col(1).data(), nullptr, block.col(2).data(), block.col(3).data(), false,
              0.5, column(1), column(2), column(3)});
    set.score({block.data(), rows, rows, columns, block.data(), false, 0, column(4)});
    set.gather_doubles(reinterpret_cast<const char*>(block.data()), 2 * sizeof(double), rows - 1, 1, column(5));
    set.gather_floats(reinterpret_cast<const char*>(floats.data()), sizeof(float), rows - 1, 1, column(6));
    set.cross(block.data(), block.data(), rows, columns, column(7));
    set.combine(block.data(), rows, columns, block.data(), column(8));
    set.apply({block.data(), rows - 1, columns, rows, block.data(), 0.5, column(9)});
    set.apply_transposed({block.data(), rows - 1, columns - 1, rows, block.data(), 0.5, column(10)});
    std::array<std::uint64_t, 16> seeds{};
    for (std::uint64_t& seed : seeds) seed = random.word();
    set.scatter({seeds.data(), -1, 2, false, 0, column(11), rows - 1});
    set.scatter({seeds.data(), -1, 2, true, 1.0 / rows, column(12), rows - 3});
    const Matrix packed(Multiplication::block_rows, 2 * columns);
    set.multiply({{block.data(), 1, rows},
                  {block.data(), rows, 1},
                  rows - 1,
                  5,
                  columns,
                  0.5,
                  column(13),
                  rows,
                  false,
                  packed.data(),
                  packed.col(columns).data()});
    const Extent extent = set.extent(block.data(), rows - 1);
    out(2, 0) = extent.least;
    out(3, 0) = extent.most;
    out(4, 0) = extent.finite ? 1 : 0;
    return out;
}

/// A CPU may have only one set of kernels, so their products are also compared with plain sums.
bool products_are_right() {
    Random random(2);
    const auto draw = [&](Index rows, Index columns) {
        return Matrix::zero(rows, columns).map([&](double) { return random.symmetric(); });
    };
    const Matrix a = draw(101, 67);
    for (const Matrix& b : {draw(67, 1), draw(67, 53)}) {
        const Matrix product = a * b;
        for (Index i = 0; i < a.rows(); ++i) {
            for (Index j = 0; j < b.cols(); ++j) {
                double sum = 0;
                for (Index k = 0; k < a.cols(); ++k) sum += a(i, k) * b(k, j);
                if (!(std::abs(product(i, j) - sum) < 1e-12)) return false;
            }
        }
    }
    return true;
}

/// The thousandth word of `numpy.random.PCG64` from the same state.
bool follows_numpy() {
    Random random(1);
    for (int skipped = 1; skipped < 1000; ++skipped) random.word();
    return random.word() == 0x1c642dab31c82600U;
}

}  // namespace

int main() try {
    const Vector chosen = outputs_of(kernels());
    bool agree = true;
    for (const Kernels* const* each = available_kernels(); *each != nullptr; ++each) {
        const double difference = (outputs_of(**each) - chosen).max_abs();
        std::cout << (*each)->name << " differs from " << kernels().name << " by " << difference << '\n';
        agree = agree && difference < 1e-12;
    }
    if (!products_are_right()) throw std::runtime_error("a matrix product is wrong");
    if (!follows_numpy()) throw std::runtime_error("the random words are not NumPy's");
    return agree ? 0 : 1;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
