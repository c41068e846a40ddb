#include "descent.hpp"
#include "elementwise.hpp"
#include "multiplication.hpp"
#include "products.hpp"
#include "sampling.hpp"
#include "scoring.hpp"

namespace infsup::INFSUP_TARGET {

extern const Kernels table;
const Kernels table{INFSUP_TARGET_NAME, products, move,    score,      gather<double>,
                    gather<float>,      cross,    combine, swap_gains, apply,
                    apply_transposed,   multiply, scatter, extent,     elementwise};

}  // namespace infsup::INFSUP_TARGET
