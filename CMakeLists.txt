cmake_minimum_required(VERSION 3.16)
project(nf_localization)

# Each is a folder in nf_localization/nodes.
set(NODES
  bridge
  localizer
  simulator
  tracker
  visualizer
)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB MESSAGES RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${MESSAGES} DEPENDENCIES geometry_msgs std_msgs)

# That call has installed a Python package of this name, and a second one would be refused.
# So our modules go into the same folder as plain files.
ament_get_python_install_dir(python_dir)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_dir}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

# Installs a program that does what `python -m MODULE` does.
function(install_module_as_program MODULE name destination)
  set(program "${PROJECT_BINARY_DIR}/programs/${name}")
  configure_file(resource/program.in "${program}" @ONLY)
  install(PROGRAMS "${program}" DESTINATION ${destination})
endfunction()

foreach(node ${NODES})
  install_module_as_program(${PROJECT_NAME}.nodes.${node} ${node} lib/${PROJECT_NAME})
endforeach()
install_module_as_program(${PROJECT_NAME}.cli nf-localization bin)

include(cmake/kernels.cmake)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Python started in the source folder would not see the generated messages.
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    ENV PYTEST_DISABLE_PLUGIN_AUTOLOAD=1)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
