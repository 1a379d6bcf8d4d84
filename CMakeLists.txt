cmake_minimum_required(VERSION 3.28.0...3.28.0 FATAL_ERROR)

project(SeedPlanner)

# The three addresses wait for a public repository: its page, and the raw files Resources/SeedPlanner.png and
# Resources/Screenshots/views.png. The extension index reads them from this text, so each must be a plain quoted value.
set(EXTENSION_HOMEPAGE "")
set(EXTENSION_ICONURL "")
set(EXTENSION_SCREENSHOTURLS "")
set(EXTENSION_CONTRIBUTORS "The SeedPlanner developers")
set(EXTENSION_DESCRIPTION "Plans where to implant radioactive seeds to treat prostate cancer (low-dose-rate brachytherapy), and shows the resulting dose. It is research software, not a medical device.")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE "${CMAKE_CURRENT_SOURCE_DIR}/LICENSE")
set(EXTENSION_README_FILE "${CMAKE_CURRENT_SOURCE_DIR}/README.md")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(SeedPlanner)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
