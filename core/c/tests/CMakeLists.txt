# The C interface's tests, on the host, under the address and undefined-behaviour sanitisers.
cmake_minimum_required(VERSION 3.20)
project(momix_tests C)
add_subdirectory(.. momix)

foreach(program tests stored)
    add_executable(${program} ${program}.c)
    target_compile_options(${program} PRIVATE -std=c99 -pedantic -g -Wall -Wextra -Wconversion -Werror
        -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(${program} PRIVATE -fsanitize=address,undefined)
    target_link_libraries(${program} momix m)
endforeach()
