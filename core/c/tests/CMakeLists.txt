# The C interface's tests, on the host, under the address and undefined-behaviour sanitisers.
cmake_minimum_required(VERSION 3.20)
project(momix_tests C)
add_subdirectory(.. momix)

add_executable(tests tests.c)
target_compile_options(tests PRIVATE -std=c99 -pedantic -g -Wall -Wextra -Wconversion -Werror
    -fsanitize=address,undefined -fno-sanitize-recover=all)
target_link_options(tests PRIVATE -fsanitize=address,undefined)
target_link_libraries(tests momix m)
