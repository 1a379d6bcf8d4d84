cmake_minimum_required(VERSION 3.28.0...3.28.0 FATAL_ERROR)

project(SeedPlanner)

# The three addresses depend on where the repository is published, and are given when the extension is packaged.
set(EXTENSION_HOMEPAGE "" CACHE STRING "Address of the project's home page")
set(EXTENSION_ICONURL "" CACHE STRING "Address of Resources/SeedPlanner.png")
set(EXTENSION_SCREENSHOTURLS "" CACHE STRING "Address of Resources/Screenshots/views.png")
set(EXTENSION_CONTRIBUTORS "The SeedPlanner developers")
set(EXTENSION_DESCRIPTION "Plans permanent prostate seed implants by mixed-integer programming. Research software, not a medical device.")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE "${CMAKE_CURRENT_SOURCE_DIR}/LICENSE")
set(EXTENSION_README_FILE "${CMAKE_CURRENT_SOURCE_DIR}/README.md")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(SeedPlanner)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
