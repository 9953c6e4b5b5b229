# The last steps of the install: provide Numba, and compile. They work on the installed package,
# which is in `python_dir`, and are the same with and without --symlink-install.

include(CMakeDependentOption)
cmake_dependent_option(NF_VENDOR_NUMBA "Download Numba into the install if Python has none" ON
  "NOT CMAKE_CROSSCOMPILING" OFF)
cmake_dependent_option(NF_COMPILE_KERNELS "Compile the kernels now, not at the first start" ON
  "NOT CMAKE_CROSSCOMPILING" OFF)

set(installed "\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_dir}")

# Runs Python with these arguments during the install, with the installed package first on its path.
function(run_python_on_install)
  list(JOIN ARGN "\" \"" arguments)
  install(CODE "
    execute_process(
      COMMAND \"${CMAKE_COMMAND}\" -E env \"PYTHONPATH=${installed}:\$ENV{PYTHONPATH}\"
        \"${Python3_EXECUTABLE}\" \"${arguments}\"
      WORKING_DIRECTORY \"${installed}\"
      RESULT_VARIABLE failed)
    if(failed)
      message(FATAL_ERROR \"${ARGV0} failed\")
    endif()")
endfunction()

set(vendor_numba "${PROJECT_SOURCE_DIR}/scripts/vendor_numba.py" "${installed}")
if(NOT NF_VENDOR_NUMBA)
  list(APPEND vendor_numba --no-download)
endif()
run_python_on_install(${vendor_numba})

if(NF_COMPILE_KERNELS)
  # Python cannot keep its bytecode in a read-only install, and a copy has other dates.
  run_python_on_install(-m compileall -q -f --invalidation-mode checked-hash ${PROJECT_NAME})
  run_python_on_install("${PROJECT_SOURCE_DIR}/scripts/compile_kernels.py" "${installed}")
endif()
