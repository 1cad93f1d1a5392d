# The C interface's tests, on the host, under the address and undefined-behaviour sanitisers.
cmake_minimum_required(VERSION 3.20)
project(momix_tests C)
add_subdirectory(.. momix)

set(programs tests stored streaming)
if(MOMIX_ANY_SIZE)
    list(APPEND programs sizes)
endif()

foreach(program ${programs})
    add_executable(${program} ${program}.c)
    target_compile_options(${program} PRIVATE -std=c99 -pedantic -g -Wall -Wextra -Wconversion -Werror
        -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_include_directories(${program} PRIVATE ${CMAKE_BINARY_DIR})
    target_link_options(${program} PRIVATE -fsanitize=address,undefined)
    target_link_libraries(${program} momix m)
endforeach()
