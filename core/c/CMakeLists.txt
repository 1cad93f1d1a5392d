# Builds libmomix.a with cargo, as the target `momix`. docs/c.md has the settings.
cmake_minimum_required(VERSION 3.20)
project(momix LANGUAGES NONE)

set(MOMIX_TARGET "" CACHE STRING "Rust's name for the processor, such as thumbv7em-none-eabihf; empty for the host")
option(MOMIX_ANY_SIZE "Monitors take their sizes at run time" OFF)
set(MOMIX_CARGO cargo CACHE STRING "The command that runs cargo")
set(MOMIX_CARGO_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds")
# Optimising for size alone leaves Rust's iterators as calls, which takes more flash and not less.
# Scheduling instructions and hoisting loads each take registers, and so flash, and save few instructions.
set(MOMIX_RUSTC_FLAGS
    "-Copt-level=z;-Cllvm-args=-inline-threshold=30 -enable-misched=false -enable-load-pre=false -disable-machine-licm"
    CACHE STRING "-Copt-level=3 is for speed")

set(sizes "")
foreach(size CHANNELS WINDOW STATES MONITOR_BYTES ROWS_BYTES FLASH_WRITE_BYTES)
    if(DEFINED MOMIX_${size})
        list(APPEND sizes MOMIX_${size}=${MOMIX_${size}})
    endif()
endforeach()

set(flags "")
if(MOMIX_TARGET)
    list(APPEND flags --target ${MOMIX_TARGET})
endif()

set(definitions ${sizes})
if(MOMIX_ANY_SIZE)
    list(APPEND flags --features any-size)
    list(APPEND definitions MOMIX_ANY_SIZE)
endif()

set(archive "${CMAKE_CURRENT_BINARY_DIR}/libmomix.a")
add_custom_target(momix_cargo ALL
    COMMAND ${CMAKE_COMMAND} -E env ${sizes} ${MOMIX_CARGO} rustc --quiet --release --locked ${flags}
        --manifest-path "${CMAKE_CURRENT_SOURCE_DIR}/Cargo.toml" --target-dir "${MOMIX_CARGO_DIR}"
        -- ${MOMIX_RUSTC_FLAGS}
    COMMAND ${CMAKE_COMMAND} -E copy_if_different "${MOMIX_CARGO_DIR}/${MOMIX_TARGET}/release/libmomix.a" "${archive}"
    BYPRODUCTS "${archive}"
    VERBATIM)

add_library(momix INTERFACE)
add_dependencies(momix momix_cargo)
target_include_directories(momix INTERFACE include)
target_compile_definitions(momix INTERFACE ${definitions})
target_link_libraries(momix INTERFACE "${archive}")
# Drops the functions that are not called: the whole row learner, for a monitor.
if(NOT APPLE)
    target_link_options(momix INTERFACE -Wl,--gc-sections)
endif()
