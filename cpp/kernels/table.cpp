#include "descent.hpp"

namespace infsup::INFSUP_TARGET {

extern const Kernels table;
const Kernels table{INFSUP_TARGET_NAME, products, move};

}  // namespace infsup::INFSUP_TARGET
