project(
  'sklearn-varpro',
  'c', 'cython',
  license: 'BSD-3-Clause',
  meson_version: '>=1.4',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
libm = cc.find_library('m', required: false)

# C11 forbids fused multiply-add unless asked, and routes complex products through a library call.
add_project_arguments(
  cc.get_supported_arguments(
    '-ffp-contract=fast', '-fcx-limited-range', '-fno-math-errno', '-fno-wrapv',
  ),
  language: 'c',
)

# Memoryview support is compiled once, here, rather than into every module.
py.extension_module(
  '_cyutility',
  custom_target(
    output: '_cyutility.c',
    command: meson.get_compiler('cython').cmd_array() + ['-3', '--generate-shared=@OUTPUT@'],
  ),
  subdir: 'sklearn_varpro',
  install: true,
)

cython_args = [
  '-I', meson.project_source_root(),
  '--shared=sklearn_varpro._cyutility',
  '-Xboundscheck=@0@'.format(get_option('bounds_checks') ? 'True' : 'False'),
  '-Xwraparound=False',
  '-Xinitializedcheck=False',
  '-Xcdivision=True',
  '-Xauto_pickle=False',
]

modules = {
  '_kernels': ['baseline', 'dispatch', 'workspace'],
  'bases': [
    '_guess', '_model', '_peak_term', '_pole_term', '_polynomial_term', '_python_term',
    '_response_term', '_term',
  ],
  '_functionals': ['_amplitudes', '_curves', '_functional', '_separable'],
  '_solvers': ['_external', '_line_search', '_solver', '_trust_region'],
  '_starts': ['_ladder', '_moves', '_peak_moves', '_scanner', '_search'],
  '_engine': ['_covariance', '_fitter', '_loss', '_poisson', '_reader', '_robust'],
  'linalg': ['_rotations', '_structured', '_sweeps'],
}

# The vector kernels are one source, compiled once for each instruction set.
vector_flags = {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mavx512dq', '-mfma']}
if host_machine.cpu_family() == 'x86_64'
  modules += {'_kernels': modules['_kernels'] + vector_flags.keys()}
endif

foreach folder, names : modules
  foreach name : names
    py.extension_module(
      name,
      'sklearn_varpro' / folder / name + '.pyx',
      c_args: vector_flags.get(name, []),
      cython_args: cython_args,
      dependencies: libm,
      include_directories: 'sklearn_varpro/_kernels',
      subdir: 'sklearn_varpro' / folder,
      install: true,
    )
  endforeach
endforeach

bytecode = ['__pycache__']
foreach folder : modules.keys() + ['_estimators', '_formula', '_inference', '_linear', 'plotting']
  bytecode += folder / '__pycache__'
endforeach
install_subdir('sklearn_varpro', install_dir: py.get_install_dir(), exclude_directories: bytecode)
