cmake_minimum_required(VERSION 3.20)
project(refgov_ros C CXX)

# pip installs use this file too, through refgov_ros/launcher/messages_build.py.
option(REFGOV_MESSAGES_ONLY "Build and install only the messages" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

set(message_dependencies action_msgs builtin_interfaces geometry_msgs std_msgs)
foreach(package IN LISTS message_dependencies)
  find_package(${package} REQUIRED)
endforeach()

# The ROS wheels name include folders of the machine that built them, which CMake refuses.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
endforeach()

if(REFGOV_MESSAGES_ONLY)
  # Python needs no C++ bindings, which would take most of the time.
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
endif()

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}"
  action/*.action msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${message_dependencies})
ament_export_dependencies(rosidl_default_runtime)

if(NOT REFGOV_MESSAGES_ONLY)
  # rosidl has already installed a Python package of this name, so the sources join it. Our
  # __init__.py replaces its empty one, which an install would keep if their times were equal.
  set(python_package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
  if(NOT AMENT_CMAKE_SYMLINK_INSTALL)
    install(CODE
      "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_package}/__init__.py\")")
  endif()
  install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_package}"
    PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE)
  install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
    PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE)

  file(GLOB scripts CONFIGURE_DEPENDS scripts/*)
  install(PROGRAMS ${scripts} DESTINATION lib/${PROJECT_NAME})
  install(PROGRAMS scripts/refgov DESTINATION bin)
endif()

ament_package()
