"""The HMM of each phone."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.kaldi.stream import Reader, Writer
from farfield.formats.text import read_text


class HmmState(NamedTuple):
    pdf_class: int  # -1 in the last state, which emits nothing
    transitions: tuple[tuple[int, float], ...]  # destination, probability


Hmm = tuple[HmmState, ...]


@dataclass(frozen=True)
class Topology:
    hmms: tuple[Hmm, ...]
    hmm_of_phone: dict[int, int]

    @property
    def phones(self) -> list[int]:
        return sorted(self.hmm_of_phone)

    def hmm(self, phone: int) -> Hmm:
        return self.hmms[self.hmm_of_phone[phone]]

    def pdf_classes(self, phone: int) -> int:
        return 1 + max(state.pdf_class for state in self.hmm(phone))

    @classmethod
    def parse(cls, reader: Reader) -> "Topology":
        phones = reader.expect("<Topology>").integers().tolist()
        index, count = reader.integers().tolist(), reader.integer()
        if count < 0:
            raise ValueError("topologies with separate self-loop pdfs, as in chain models, are not supported")

        def state() -> HmmState:
            pdf_class = reader.integer()
            return HmmState(pdf_class, tuple((reader.integer(), reader.real()) for _ in range(reader.integer())))

        hmms = tuple(tuple(state() for _ in range(reader.integer())) for _ in range(count))
        reader.expect("</Topology>")
        return cls(hmms, {phone: index[phone] for phone in phones})

    def emit(self, writer: Writer) -> None:
        index = [self.hmm_of_phone.get(phone, -1) for phone in range(self.phones[-1] + 1)]
        writer.token("<Topology>").integers(self.phones).integers(index).integer(len(self.hmms))
        for hmm in self.hmms:
            writer.integer(len(hmm))
            for state in hmm:
                writer.integer(state.pdf_class).integer(len(state.transitions))
                for destination, probability in state.transitions:
                    writer.integer(destination).real(probability)
        writer.token("</Topology>")


def read_topology(path: Path) -> Topology:
    """The text form, as in a lang directory."""

    def state(text: str) -> HmmState:
        pdf_class = re.search(r"<PdfClass>\s+(\d+)", text)
        arcs = re.findall(r"<Transition>\s+(\d+)\s+(\S+)", text)
        return HmmState(int(pdf_class[1]) if pdf_class else -1, tuple((int(to), float(p)) for to, p in arcs))

    text = read_text(path)
    entries = re.findall(r"<ForPhones>([\d\s]+)</ForPhones>(.*?)</TopologyEntry>", text, re.DOTALL)
    if not entries or "</Topology>" not in text or "<ForwardPdfClass>" in text:
        raise InputError(f"{path}: not an HMM topology with one pdf class per state")
    try:
        hmms = tuple(tuple(map(state, re.findall(r"<State>(.*?)</State>", body, re.DOTALL))) for _, body in entries)
    except ValueError as error:
        raise InputError(f"{path}: not an HMM topology: {error}") from error
    return Topology(hmms, {int(phone): i for i, (phones, _) in enumerate(entries) for phone in phones.split()})


def write_topology(path: Path, topology: Topology) -> None:
    lines = ["<Topology>"]
    for index, hmm in enumerate(topology.hmms):
        phones = " ".join(str(phone) for phone in topology.phones if topology.hmm_of_phone[phone] == index)
        lines += ["<TopologyEntry>", "<ForPhones>", phones, "</ForPhones>"]
        for number, state in enumerate(hmm):
            pdf_class = f" <PdfClass> {state.pdf_class}" if state.pdf_class >= 0 else ""
            arcs = "".join(f" <Transition> {to} {probability:.9g}" for to, probability in state.transitions)
            lines.append(f"<State> {number}{pdf_class}{arcs} </State>")
        lines.append("</TopologyEntry>")
    write_text(path, "\n".join([*lines, "</Topology>", ""]))
