"""Three problems of the general equation, their exact answers, and solvers for them in NumPy and SciPy.

Each solver returns the final density at the cell centres of a box with walls.
"""

import numpy as np
from scipy import fft, optimize, special
from scipy.integrate import odeint


def centres(L, n):
    return (2 * np.arange(n) + 1 - n) * L / n


def squares(L, n):
    return np.add.outer(centres(L, n) ** 2, centres(L, n) ** 2)


def l1(f, exact):
    return abs(f - exact).sum() / exact.sum()


class Barenblatt:
    """df/dt = Δ(f²) in 2D, from the self-similar solution at t = 1 to t = 4."""

    L = 1.5
    MASS = np.pi / 32
    START, END = 1.0, 4.0
    ERROR = 5e-5

    @classmethod
    def exact(cls, n, t=END):
        return np.maximum(1 - squares(cls.L, n) / np.sqrt(t), 0) / (16 * np.sqrt(t))

    @classmethod
    def initial(cls, n):
        f = cls.exact(n, cls.START)
        return f * (cls.MASS / (f.mean() * (2 * cls.L) ** 2))

    @staticmethod
    def _laplacian(f, n, factor, square, out):
        """factor Δ(f²) on flat arrays, in place. The support never reaches the outermost cells."""
        np.multiply(f, f, out=square)
        inner = out[n:-n]
        np.multiply(square[n:-n], -4, out=inner)
        for offset in (-n, -1, 1, n):
            inner += square[n + offset : len(f) - n + offset]
        inner *= factor
        return out

    @classmethod
    def euler(cls, n):
        """Five points, and forward Euler at its limit of stability."""
        f, dx = cls.initial(n).ravel(), 2 * cls.L / n
        square, change = np.zeros((2, n * n))
        t = cls.START
        while t < cls.END:
            dt = min(dx**2 / (8 * f[n // 2 * (n + 1)]), cls.END - t)
            f += cls._laplacian(f, n, dt / dx**2, square, change)
            t += dt
        return f.reshape(n, n)

    @classmethod
    def legendre(cls, n, courant=0.5):
        """Five points, and second-order Runge-Kutta-Legendre steps that move the edge by `courant` cells."""
        f, dx = cls.initial(n).ravel(), 2 * cls.L / n
        square, change, first = np.zeros((3, n * n))
        t = cls.START
        while t < cls.END:
            dt = min(courant * dx * 4 * t**0.75, cls.END - t)
            stages = max(3, int(np.ceil((np.sqrt(9 + 128 * dt * f.max() / dx**2) - 1) / 2)))
            j = np.maximum(np.arange(stages + 1), 2)
            b, w = (j**2 + j - 2) / (2 * j * (j + 1)), 4 / (stages**2 + stages - 2)
            cls._laplacian(f, n, w * dt / dx**2, square, first)
            older, old = np.zeros(n * n), b[1] * first  # the stages, less f
            for j in range(2, stages + 1):
                mu = (2 * j - 1) / j * b[j] / b[j - 1]
                cls._laplacian(np.add(f, old, out=square), n, w * dt / dx**2, square, change)
                change += old
                change -= np.multiply(first, 1 - b[j - 1], out=square)
                change *= mu
                older *= -(j - 1) / j * b[j] / b[j - 2]
                older += change
                older, old = old, older
            f += old
            t += dt
        return f.reshape(n, n)


class DesaiZwanzig:
    """W = x⁴/4 - x²/2 and U = r²/2 below the critical D, from a Gaussian to the steady state."""

    L = 2.0
    D = 0.3
    END = 45.0  # when ξ* is about 1e-7
    ERROR = 1e-5

    @classmethod
    def exact(cls, n):
        def gibbs(x, mean):
            return np.exp((mean * x - x**4 / 4) / cls.D)

        x = centres(cls.L, 20_000)
        mean = optimize.brentq(lambda a: np.average(x, weights=gibbs(x, a)) - a, 0.1, 2, xtol=1e-15)
        return gibbs(centres(cls.L, n), mean) / (gibbs(x, mean).mean() * 2 * cls.L)

    @classmethod
    def initial(cls, n):
        f = np.exp(-((centres(cls.L, n) - 0.3) ** 2))
        return f / (f.mean() * 2 * cls.L)

    @classmethod
    def lsoda(cls, n, rtol=1e-3):
        """Scharfetter-Gummel fluxes, the interaction through the mean, and LSODA."""
        x, dx = centres(cls.L, n), 2 * cls.L / n
        well, flux = np.diff(x**4 / 4) / cls.D, np.zeros(n + 1)

        def rate(f, _):
            rise = well - (x @ f) * (dx**2 / cls.D)
            flux[1:-1] = (f[:-1] - f[1:]) / special.exprel(rise) - rise * f[1:]
            return (flux[:-1] - flux[1:]) * (cls.D / dx**2)

        return odeint(rate, cls.initial(n), [0, cls.END], rtol=rtol, atol=rtol * 1e-3, mxstep=10**5)[-1]


class Disc:
    """U = r²/2 - log r without diffusion, from a Gaussian to t = 10, when it is the uniform unit disc."""

    L = 1.5
    END = 10.0
    ERROR = 8e-3

    @classmethod
    def exact(cls, n):
        """Averages over the cells."""
        return (squares(cls.L, 16 * n) < 1).reshape(n, 16, n, 16).mean(axis=(1, 3)) / np.pi

    @classmethod
    def initial(cls, n):
        f = np.exp(-2 * squares(cls.L, n))
        return f / (f.mean() * (2 * cls.L) ** 2)

    @classmethod
    def potential(cls, n):
        """f -> V*f, with V integrated over cells in closed form, by a padded FFT that skips its zero rows."""
        dx = 2 * cls.L / n
        x, y = np.meshgrid(*[(np.arange(n + 2) - 0.5) * dx] * 2, indexing="ij")
        logarithm = x * y * (np.log(x**2 + y**2) - 3) + x**2 * np.arctan(y / x) + y**2 * np.arctan(x / y)
        weights = np.diff(np.diff(x * y * (x**2 + y**2) / 6 - logarithm / 2, axis=0), axis=1)
        symbol = fft.rfft2(np.pad(weights, (0, n - 1), "reflect")).real

        def convolve(f):
            spectrum = fft.fft(fft.rfft(f, 2 * n), 2 * n, axis=0)
            spectrum *= symbol
            return fft.irfft(fft.ifft(spectrum, axis=0, overwrite_x=True)[:n])[:, :n]

        return convolve

    @classmethod
    def upwind(cls, n):
        """Donor-cell fluxes, and forward Euler at the limit of positivity in the cells that hold mass."""
        f, convolve = cls.initial(n), cls.potential(n)
        t, dx = 0.0, 2 * cls.L / n
        while t < cls.END:
            xi = convolve(f)
            leaving, change = np.zeros((2, n, n))
            for g, field, out, rate in ((f, xi, leaving, change), (f.T, xi.T, leaving.T, change.T)):
                u = (field[:-1] - field[1:]) / dx**2
                forth, back = np.maximum(u, 0), np.maximum(-u, 0)
                out[:-1] += forth
                out[1:] += back
                rate[1:] += forth * g[:-1]
                rate[:-1] += back * g[1:]
            f[f < 1e-12] = 0
            dt = min(1 / leaving[f > 0].max(), 0.5, cls.END - t)
            f += dt * (change - leaving * f)
            t += dt
        return f
