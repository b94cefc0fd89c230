"""Mie's solution for a circular cylinder, and multiple scattering among equal ones."""

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp


def mie(f, orders, radius, inside, outside, polarization):
    """The numerator and the denominator of the scattered wave H_m, for the incident wave J_m.

    `inside` is ε, a function ε(f), or None for a perfect conductor.
    """
    x = 2 * np.pi * f * radius * np.sqrt(outside)
    if inside is None:
        return (
            (-jv(orders, x), hankel1(orders, x))
            if polarization == "TM"
            else (-jvp(orders, x), h1vp(orders, x))
        )
    contrast = np.sqrt((inside(f) if callable(inside) else inside) / outside + 0j)
    value = jv(orders, contrast * x)
    flux = jvp(orders, contrast * x) * (contrast if polarization == "TM" else 1 / contrast)
    return flux * jv(orders, x) - value * jvp(orders, x), value * h1vp(orders, x) - flux * hankel1(
        orders, x
    )


def root_near(function, f):
    """By the secant method."""
    before, value = f * (1 + 1e-7), function(f * (1 + 1e-7))
    for _ in range(30):
        here = function(f)
        if here == value:
            break
        before, f, value = f, f - here * (f - before) / (here - value), here
        if abs(f - before) < 1e-15 * abs(f):
            break
    return f


def mie_resonances(window, depth, *cylinder, orders=20):
    """Every resonance of one cylinder in a box, with those of m > 0 twice."""
    found = []
    for m in range(orders):
        roots = []
        for start in np.linspace(*window, 12) - 0.3j * depth:
            with np.errstate(all="ignore"):
                f = root_near(lambda f, m=m: mie(f, m, *cylinder)[1], start)
                sharp = abs(mie(f, m, *cylinder)[1]) < 1e-6 * abs(mie(1.001 * f, m, *cylinder)[1])
            inside = window[0] <= f.real <= window[1] and -depth <= f.imag < 1e-12
            if sharp and inside and all(abs(f - other) > 1e-8 for other in roots):
                roots.append(f)
        found += roots * (2 if m else 1)
    return np.sort_complex(found)


class Cluster:
    """Equal cylinders at the points x + iy, coupled by Graf's addition theorem."""

    def __init__(self, centers, radius, inside, outside, polarization, highest=6):
        self.centers, self.orders = np.asarray(centers), np.arange(-highest, highest + 1)
        self.cylinder, self.index = (radius, inside, outside, polarization), np.sqrt(outside)

    def translation(self, f, to, start, orders):
        """H_n about each `start` as J_m about each `to`, with the axes (to, m, start, n)."""
        apart = (to[:, None] - start)[:, None, :, None]
        step = orders[1][None, None, None, :] - orders[0][None, :, None, None]
        q, distance = 2 * np.pi * f * self.index, np.where(apart == 0, 1, abs(apart))
        waves = hankel1(step, q * distance) * np.exp(1j * step * np.angle(apart)) * (apart != 0)
        return waves.reshape(len(to) * len(orders[0]), -1)

    def system(self, f):
        """1 − t H t and t, where t² is each order's response."""
        roots = np.tile(np.sqrt(np.divide(*mie(f, self.orders, *self.cylinder))), len(self.centers))
        coupling = self.translation(f, self.centers, self.centers, (self.orders,) * 2)
        return np.eye(len(roots)) - roots[:, None] * coupling * roots, roots

    def resonance(self, f):
        def least_eigenvalue(f):
            return min(np.linalg.eigvals(self.system(f)[0]), key=abs)

        return root_near(least_eigenvalue, f)

    def purcell(self, f, position, dipole):
        """Of a dipole outside the cylinders. In TE it is the wave H_1 about an axis across it."""
        matrix, roots = self.system(f)
        own, at = np.arange(-1, 2), np.array([complex(*position)])
        x, y = dipole[:2]
        source = np.array([0, 1, 0] if self.cylinder[3] == "TM" else [x + 1j * y, 0, x - 1j * y])
        incident = self.translation(f, self.centers, at, (self.orders, own)) @ source
        scattered = roots * np.linalg.solve(matrix, roots * incident)
        back = self.translation(f, at, self.centers, (own, self.orders)) @ scattered
        return 1 + (np.vdot(source, back) / np.vdot(source, source)).real
