cmake_minimum_required(VERSION 3.20)
project(infsup LANGUAGES CXX)

set(INFSUP_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)

find_package(Threads REQUIRED)

# At link time, code that several files share is compiled once, which saves a third of the build.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  include(CheckIPOSupported)
  check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION_RELEASE LANGUAGES CXX)
  add_compile_options(-fno-plt)
endif()

# The library, with no Python in it.
file(GLOB sources CONFIGURE_DEPENDS cpp/src/*/*.cpp)
add_library(infsup STATIC ${sources})
set_target_properties(infsup PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_include_directories(infsup PUBLIC cpp/include)
target_link_libraries(infsup PUBLIC Threads::Threads)
target_compile_features(infsup PUBLIC cxx_std_20)
# No fused multiply-adds behind our back: paths are then the same on every CPU, and match the reference.
target_compile_options(infsup PUBLIC -ffp-contract=off -fno-math-errno)
if(INFSUP_SANITIZE)
  target_compile_options(infsup PUBLIC -fsanitize=${INFSUP_SANITIZE} -fno-sanitize-recover=all)
  target_link_options(infsup PUBLIC -fsanitize=${INFSUP_SANITIZE})
endif()

# The hot loops, once for each instruction set; cpp/src/base/dispatch.cpp chooses at run time.
function(add_kernels target)
  add_library(kernels_${target} OBJECT cpp/kernels/table.cpp)
  set_target_properties(kernels_${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  # No instruction of one set may be inlined into code for another.
  set_target_properties(kernels_${target} PROPERTIES INTERPROCEDURAL_OPTIMIZATION_RELEASE OFF)
  target_include_directories(kernels_${target} PRIVATE cpp/include)
  target_compile_features(kernels_${target} PRIVATE cxx_std_20)
  target_compile_definitions(kernels_${target} PRIVATE INFSUP_TARGET=${target} INFSUP_TARGET_NAME="${target}")
  target_compile_options(kernels_${target} PRIVATE $<TARGET_PROPERTY:infsup,INTERFACE_COMPILE_OPTIONS> ${ARGN})
  target_sources(infsup PRIVATE $<TARGET_OBJECTS:kernels_${target}>)
endfunction()
add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx512f -mfma)
  target_compile_definitions(infsup PRIVATE INFSUP_X86_KERNELS)
endif()

add_executable(own_policy EXCLUDE_FROM_ALL cpp/examples/own_policy.cpp)
target_link_libraries(own_policy PRIVATE infsup)
add_executable(threads_check EXCLUDE_FROM_ALL cpp/checks/threads.cpp)
target_link_libraries(threads_check PRIVATE infsup)
add_executable(kernels_check EXCLUDE_FROM_ALL cpp/checks/kernels.cpp)
target_link_libraries(kernels_check PRIVATE infsup)

find_package(pybind11 CONFIG REQUIRED)
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${bindings})
target_link_libraries(_core PRIVATE infsup)
target_compile_options(_core PRIVATE -Wall -Wextra -Wno-missing-field-initializers)
# Each source file pays some seconds for pybind11, so the glue is built as one.
set(glue cpp/bindings/graph.cpp cpp/bindings/module.cpp cpp/bindings/problem.cpp cpp/bindings/proof.cpp cpp/bindings/sets.cpp)
set_source_files_properties(${glue} PROPERTIES UNITY_GROUP glue)
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
install(TARGETS _core DESTINATION infsup)
