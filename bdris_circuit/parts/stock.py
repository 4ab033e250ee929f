"""The parts of a kit as circuits at one design frequency. Each resistance keeps its value over a sweep."""

import math

import numpy as np

from bdris_circuit.parts.cell import (
    Element,
    Junction,
    Part,
    capacitor_model,
    in_series,
    inductor_model,
    self_resonance,
)
from bdris_circuit.parts.equivalent import fitted_part
from bdris_circuit.parts.kit import BiasResistor, Block, Capacitors, Inductors, Kit, Varactor

_BLOCK = {"value": 20e-12, "q": 200, "esl": 0.3e-9, "footprint": "Capacitor_SMD:C_0402_1005Metric"}
_RESISTOR = {"value": 100e3, "footprint": "Resistor_SMD:R_0402_1005Metric"}


def fixed_parts(kit: Kit, frequency: float) -> list[Part]:
    """Return every capacitor and inductor of the kit, whether or not it is usable at this frequency."""
    families: tuple[Capacitors | Inductors, ...] = (*kit.capacitors, *kit.inductors)
    fitted = (fitted_part(measured, frequency) for measured in kit.measured)
    return [part for family in families for part in _family(family, frequency)] + [
        one for one in fitted if one
    ]


def usable(parts: list[Part], kit: Kit, frequency: float) -> list[Part]:
    """Return the parts that self-resonate far enough above the design frequency."""
    return [part for part in parts if self_resonance(part) >= kit.srf_margin * frequency]


def tunable_parts(kit: Kit, frequency: float) -> list[Part]:
    """Return the kit's tunable part at each of its codes."""
    if (diode := kit.varactor) is not None:
        biases = np.linspace(diode.min_volts, diode.max_volts, 2**diode.bits)
        return [varactor(diode, float(volts), code) for code, volts in enumerate(biases)]
    if (bank := kit.switched) is None:
        return []
    omega = 2 * math.pi * frequency
    models = (capacitor_model(c, bank.resistance(1 / (omega * c)), bank.esl) for c in bank.capacitances())
    return [
        Part("switched", code, model, bank.footprint, bank.mpn, bank.tolerance, code)
        for code, model in enumerate(models)
    ]


def varactor(diode: Varactor, volts: float, code: int | None = None) -> Part:
    """Return the diode at a reverse bias: LS and RS in series with the junction, and CP across that."""
    law = None
    if diode.cjo and diode.vj and diode.m:
        law = Junction(diode.cjo, diode.vj, diode.m)
        junction = max(law.capacitance(volts), 1e-20)
    else:
        biases, capacitances = np.array(diode.table).T
        junction = (
            float(np.exp(np.interp(np.log1p(volts), np.log1p(biases), np.log(capacitances)))) - diode.cp
        )
    chain = in_series(
        Element("D", "", "", junction, law), Element("R", "", "", diode.rs), Element("L", "", "", diode.ls)
    )
    package = (Element("C", chain[0].a, chain[0].b, diode.cp),) if diode.cp else ()
    return Part("varactor", volts, chain + package, diode.footprint, diode.mpn, diode.tolerance, code)


def dc_block(kit: Kit, frequency: float) -> Part:
    """Return the kit's blocking capacitor, by default a generic 20 pF 0402."""
    block = kit.block or Block.checked(_BLOCK)
    model = capacitor_model(
        block.value, block.resistance(1 / (2 * math.pi * frequency * block.value)), block.esl
    )
    return Part("C", block.value, model, block.footprint, block.mpn, block.tolerance)


def bias_resistor(kit: Kit) -> Part:
    """Return the kit's bias resistor, by default 100 kΩ."""
    resistor = kit.bias_resistor or BiasResistor.checked(_RESISTOR)
    model = (Element("R", "a", "b", resistor.value),)
    return Part("R", resistor.value, model, resistor.footprint, resistor.mpn, resistor.tolerance)


def _family(family: Capacitors | Inductors, frequency: float) -> list[Part]:
    omega = 2 * math.pi * frequency
    parts = []
    for index, value in enumerate(family.nominal_values()):
        srf = family.srf[index] if isinstance(family.srf, tuple) else family.srf
        stray = 1 / ((2 * math.pi * srf) ** 2 * value) if srf else getattr(family, family.stray_key) or 0.0
        stock = family.footprint, family.mpns[index] if family.mpns else family.mpn, family.tolerance
        if isinstance(family, Capacitors):
            parts.append(
                Part(
                    "C", value, capacitor_model(value, family.resistance(1 / (omega * value)), stray), *stock
                )
            )
        else:
            parts.append(
                Part("L", value, inductor_model(value, family.resistance(omega * value), stray), *stock)
            )
    return parts
