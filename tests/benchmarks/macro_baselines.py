"""The fastest way that we found to solve M1 and M2 with SciPy alone: its BDF, on a right-hand side by FFT."""

import numpy as np
from scipy import sparse, special
from scipy.integrate import BDF, solve_ivp

L = 3.0
TOLERANCES = {"rtol": 1e-6, "atol": 1e-9}


def centres(n):
    return (2 * np.arange(n) + 1 - n) * L / n


def transform(dim, q, R, ell):
    """The Fourier transform of the springs' V at the wave numbers q, by Gauss quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    r = (nodes + 1) * R / 2
    V = (r - R) * (r + R - 2 * ell) * weights * R / 2
    phase = np.multiply.outer(q, r)
    return np.cos(phase) @ (2 * V) if dim == 1 else special.j0(phase) @ (2 * np.pi * r * V)


def m1(n=256, D=0.0338):
    """Pseudo-spectral in space, stepped until ξ* < 1e-7. Returns Q and the time."""
    wave, q = np.cos(np.pi * centres(n) / L), np.pi / L * np.arange(n // 2 + 1)
    V = transform(1, q, 0.75, 0.3)

    def rate(_, f):
        spectrum = np.fft.rfft(f)
        drift = np.fft.irfft(1j * q * V * spectrum)
        return np.fft.irfft(1j * q * np.fft.rfft(f * drift) - D * q**2 * spectrum)

    stepper, distance = BDF(rate, 0, 1 / (2 * L) + 0.01 * wave, 2e4, **TOLERANCES), np.inf
    while distance >= 1e-7:
        stepper.step()
        xi = D * np.log(stepper.y) + np.fft.irfft(V * np.fft.rfft(stepper.y))
        distance = np.abs(xi - xi.mean()).max()
    return 2 * (stepper.y @ wave) / n, stepper.t


def m2(n=64, D=0.6156):
    """Centred finite volumes to t = 100, with diffusion alone as the Jacobian. Returns Q."""
    wave, dx = np.cos(np.pi * centres(n) / L), 2 * L / n
    q = 2 * np.pi * np.hypot(np.fft.fftfreq(n, dx)[:, None], np.fft.rfftfreq(n, dx))
    V = transform(2, q, 2.7, 0.81)

    def rate(_, values):
        f = values.reshape(n, n)
        xi = D * np.log(f.clip(1e-300)) + np.fft.irfft2(V * np.fft.rfft2(f))
        flows = [(np.roll(f, -1, axis) + f) * (np.roll(xi, -1, axis) - xi) for axis in (0, 1)]
        return sum(flow - np.roll(flow, 1, axis) for axis, flow in enumerate(flows)).ravel() / (2 * dx**2)

    shift = sparse.csr_array(np.roll(np.eye(n), 1, axis=0))
    second = (shift + shift.T - 2 * sparse.identity(n)) * (D / dx**2)
    start = (2 * L) ** -2 + np.add.outer(0.01 * wave, 0.005 * wave)
    jacobian = sparse.kronsum(second, second, format="csc")
    end = solve_ivp(rate, (0, 100), start.ravel(), "BDF", [100], jac=jacobian, **TOLERANCES).y
    return 2 * (end.reshape(n, n).mean(axis=1) @ wave) / n
