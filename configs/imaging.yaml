# Denoising in six shades of grey: Severitt (2025), section 10.2.2.
problem: imaging
n: 96
alpha: 2.0e-4
start: zero  # as in the dissertation; we recommend auto, which looks for the global optimum
noise: 0.025
seed: 0
# image: photo.jpg  # your own picture, relative to this file
