# Gives the target momix::momix. Set MOMIX_PROCESSOR to a folder of src that has an archive, and then:
#   find_package(momix CONFIG REQUIRED PATHS path/to/momix/cmake)
get_filename_component(momix_src "${CMAKE_CURRENT_LIST_DIR}/../src" ABSOLUTE)
if(NOT EXISTS "${momix_src}/${MOMIX_PROCESSOR}/libmomix.a")
    file(GLOB_RECURSE momix_archives RELATIVE "${momix_src}" "${momix_src}/*.a")
    string(REPLACE "/libmomix.a" "" momix_archives "${momix_archives}")
    set(momix_NOT_FOUND_MESSAGE "Set MOMIX_PROCESSOR to one of: ${momix_archives}")
    set(momix_FOUND FALSE)
elseif(NOT TARGET momix::momix)
    add_library(momix::momix STATIC IMPORTED)
    set_target_properties(momix::momix PROPERTIES
        IMPORTED_LOCATION "${momix_src}/${MOMIX_PROCESSOR}/libmomix.a"
        INTERFACE_INCLUDE_DIRECTORIES "${momix_src}"
        # The archive is one object, so this is what drops the functions that are not called.
        INTERFACE_LINK_OPTIONS "-Wl,--gc-sections")
endif()
