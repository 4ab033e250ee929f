"""Independent references: the paper's dense algorithms, and scikit-rf's own circuit solver."""

import networkx as nx
import numpy as np
from skrf.circuit import Circuit
from skrf.frequency import Frequency
from skrf.media import DefinedGammaZ0

import bdris_circuit as bd


def random_tree(ports, seed):
    return bd.Topology(nx.convert_node_labels_to_integers(nx.random_labeled_tree(ports, seed=seed), 1))


def theta_of(susceptance, z0=50):
    b = susceptance.toarray() if hasattr(susceptance, "toarray") else np.asarray(susceptance)
    identity = np.eye(len(b))
    return np.linalg.solve(identity + 1j * z0 * b, identity - 1j * z0 * b)


def dense_algorithm_1(h_ri, h_it, links, z0=50):
    """Algorithm 1 of Nerini et al. 2024 as printed. `links` holds pairs of indices from 0."""
    wanted = h_ri.ravel().conj() / np.linalg.norm(h_ri)
    single = h_it.shape[1] == 1
    incident = (
        h_it[:, 0] / np.linalg.norm(h_it) if single else np.linalg.svd(h_it, full_matrices=False).U[:, 0]
    )
    alpha, beta = 1j * z0 * (incident + wanted), incident - wanted
    (n, m), columns = np.transpose(links), np.arange(len(links))
    a2 = np.zeros((len(alpha), len(links)), complex)
    a2[m, columns], a2[n, columns] = alpha[n], alpha[m]
    a = np.hstack([np.diag(alpha), a2])
    a, b = np.vstack([a.real, a.imag]), np.r_[beta.real, beta.imag]
    x = np.linalg.solve(a.T @ a, a.T @ b)
    susceptance = np.diag(x[: len(alpha)])
    susceptance[n, m] = susceptance[m, n] = x[len(alpha) :]
    return susceptance


def skrf_scattering(circuit, frequencies):
    """Return S of `skrf.Circuit`, wired element by element."""
    sweep = Frequency.from_f(np.atleast_1d(frequencies), unit="Hz")
    medium = DefinedGammaZ0(sweep, z0=circuit.z0)
    make = {"R": medium.resistor, "L": medium.inductor, "C": medium.capacitor, "D": medium.capacitor}
    ports = range(1, circuit.topology.ports + 1)
    nodes = {port: [(Circuit.Port(sweep, f"port{port}", z0=circuit.z0), 0)] for port in ports}

    def wire(network, name, a, b):
        network.name = name
        for pin, node in enumerate((a, b)):
            if node == 0:
                nodes[name, pin] = [
                    (network, pin),
                    (Circuit.Ground(sweep, f"{name}_{pin}", z0=circuit.z0), 0),
                ]
            else:
                nodes.setdefault(node, []).append((network, pin))

    for branch in circuit.branches:
        ends = {"a": branch.port_a, "b": (branch.number, "line") if branch.line else branch.port_b, "bias": 0}
        for mount, place, element in branch.cell.elements():
            a, b = (ends.get(node, (branch.number, node)) for node in (element.a, element.b))
            wire(make[element.kind](element.value), f"e{branch.number}_{mount}_{place}", a, b)
        if line := branch.line:
            gamma = (line.loss + 2j * np.pi * sweep.f * line.delay) / line.length
            strip = DefinedGammaZ0(sweep, z0_port=circuit.z0, z0=50, gamma=gamma)
            wire(strip.line(line.length, "m"), branch.line_reference, ends["b"], branch.port_b)
    for port in ports:
        if len(nodes[port]) == 1:
            nodes[port].append((Circuit.Open(sweep, f"open{port}", z0=circuit.z0), 0))
    return Circuit(list(nodes.values())).network.s
