# When to fish, so that prey and predators settle: the Lotka-Volterra problem of mintOC.
problem: fishing
n: 100
alpha: 1.0e-3
start: auto
# integrator: euler      # or rk4, radau
# steps: 1200            # by default as many as eight digits of F need
# quadrature: trapezoid
# factor: 0.5            # multiplies the integral
