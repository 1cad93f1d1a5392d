# The example firmware, for QEMU's MPS2 boards. `run` builds it and boots it.
cmake_minimum_required(VERSION 3.20)
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
project(momix_example C)

set(MOMIX_TARGET thumbv7em-none-eabihf CACHE STRING "Or thumbv6m-none-eabi")
if(MOMIX_TARGET MATCHES "^thumbv6m")
    set(processor -mcpu=cortex-m0plus)
else()
    set(processor -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16)
endif()
add_compile_options(${processor} -std=c99 -Os -ffunction-sections -fdata-sections -Wall -Wextra -Wconversion -Werror)
add_link_options(${processor} -nostartfiles --specs=nano.specs -Wl,--gc-sections,-z,noexecstack
    -T${CMAKE_CURRENT_SOURCE_DIR}/link.ld)
add_subdirectory(.. momix)

foreach(program firmware measure least empty)
    add_executable(${program} ${program}.c board.c cortex_m.c report.c sensor.c storage.c)
    target_link_libraries(${program} momix)
endforeach()
