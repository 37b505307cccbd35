cmake_minimum_required(VERSION 3.18)
project(slip LANGUAGES CXX)

option(SLIP_WERROR "Treat compiler warnings as errors" OFF)
option(SLIP_SANITIZE "Build for scripts/sanitize" OFF)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

if(SLIP_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -O1 -g1 -fno-omit-frame-pointer)
  add_link_options(${sanitizers})
  # Catches an index past the end of a vector or span that still lies in allocated memory.
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()

find_package(Python 3.12 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# Each folder slip/kernels/src/NAME with a bindings.cpp becomes the module slip.kernels._NAME.
set(kernel_root ${CMAKE_CURRENT_SOURCE_DIR}/slip/kernels/src)
file(GLOB all_bindings CONFIGURE_DEPENDS ${kernel_root}/*/bindings.cpp)
foreach(bindings ${all_bindings})
  get_filename_component(folder ${bindings} DIRECTORY)
  get_filename_component(name ${folder} NAME)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  nanobind_add_module(_${name} NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
  target_include_directories(_${name} PRIVATE ${kernel_root})
  list(LENGTH sources count)
  if(count GREATER 4) # each file would spend a second on these
    target_precompile_headers(_${name} PRIVATE
      <nanobind/nanobind.h> <algorithm> <chrono> <cmath> <memory> <span> <vector>)
  endif()
  if(NOT MSVC)
    # No fused multiply-add: ties then break the same way on every processor.
    target_compile_options(_${name} PRIVATE
      -Wall -Wextra -ffp-contract=off $<$<BOOL:${SLIP_WERROR}>:-Werror>)
  endif()
  install(TARGETS _${name} LIBRARY DESTINATION slip/kernels)
endforeach()
