"""draw a model

Without --output, the diagram goes to standard output in Graphviz's DOT language."""

import argparse

from .common import add_model_arguments, check_outputs, load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the file to write: .pdf, .svg, .png or .dot")
    parser.add_argument("--view", help="automaton, blocks or devs (default: automaton for one, blocks for a network)")
    parser.add_argument("--method", help="the method for which the view devs is compiled")
    parser.add_argument("--depth", type=int, metavar="N", help="open N levels of subsystems; 0 closes all")


def execute(args: argparse.Namespace) -> int:
    from ..views.diagrams.diagram import diagram

    model = load_model(args)
    check_outputs(args, args.output)
    drawing = diagram(model, args.view, method=args.method, depth=args.depth)
    if args.output is None:
        print(drawing.dot.encode("ascii", "xmlcharrefreplace").decode(), end="")  # safe on any console
    else:
        drawing.save(args.output)
    return 0
