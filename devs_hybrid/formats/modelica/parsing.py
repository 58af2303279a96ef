"""From text to the syntax tree, by pymoca's grammar.

pymoca's own tree is not used: it has no line numbers, and it drops named arguments and the step of a range.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

from ...errors import quoted
from ...expressions.parser import MAX_NESTING
from ...extras import require
from ..naming import identifier
from . import syntax
from .syntax import Block, Call, Chain, Class, Declaration, Expression, Reference, Refusal

_TYPES = ("Real", "Integer", "Boolean")
_DESCRIPTIVE = {"unit", "displayUnit", "quantity", "min", "max", "nominal", "stateSelect", "fixed"}
_SOLVER_PACKAGES = ("math", "file")  # the QSS Solver's own; what we have of them is built in
_SPACES = re.compile(r"[^\S\n]")  # text from a web page or a PDF has other spaces than the grammar knows
_FLATTEN = "write the model as one class of Real, Integer and Boolean variables"


def parse_models(text: str) -> list[Class]:
    """The models in a file, each with the functions that it can call."""
    functions: dict[str, Class] = {}
    models = list(_classes([item.class_definition() for item in _parse(text).stored_definition_class()], functions))
    for model in models:
        model.functions = functions | model.functions
    return models


def _parse(text: str) -> Any:
    grammar = require("pymoca.generated.ModelicaParser", "modelica", "reading Modelica").ModelicaParser
    import antlr4
    from antlr4.error.ErrorListener import ErrorListener
    from pymoca.generated.ModelicaLexer import ModelicaLexer

    class Strict(ErrorListener):
        def syntaxError(self, _: Any, token: Any, line: int, column: int, message: str, error: Any) -> None:
            found = text.split("\n")[line - 1][column:] if token is None else token.text
            found = "end of the file" if found == "<EOF>" else quoted(found, 30)
            hint = f"; {message.partition(' at ')[0]}" if message.startswith("missing") else ""
            raise Refusal(line, f"unexpected {found} at column {column + 1}{hint or '; check what comes before it'}")

    lexer = ModelicaLexer(antlr4.InputStream(_SPACES.sub(" ", text) + "\n"))  # a comment needs its line end
    tokens = antlr4.CommonTokenStream(lexer)
    parser = grammar(tokens)
    for recognizer in (lexer, parser):
        recognizer.removeErrorListeners()
        recognizer.addErrorListener(Strict())
    tokens.fill()
    _check_nesting(tokens.tokens)
    try:
        parser._interp.predictionMode = antlr4.PredictionMode.SLL  # much faster, and right unless it fails
        tree = parser.stored_definition()
    except Refusal:
        parser.reset()
        parser._interp.predictionMode = antlr4.PredictionMode.LL
        tree = parser.stored_definition()
    if (rest := tokens.LT(1)).type != antlr4.Token.EOF:
        raise Refusal(rest.line, f"{quoted(rest.text, 30)} stands outside any class; begin with 'model NAME'")
    return tree


def _check_nesting(tokens: list[Any]) -> None:
    depth = 0
    for token in tokens:
        depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        if depth > MAX_NESTING:
            raise Refusal(token.line, f"brackets nest at most {MAX_NESTING} deep; name the inner parts")


def _classes(definitions: list[Any], functions: dict[str, Class]) -> Iterator[Class]:
    """Yield the models, and add the functions."""
    for definition in definitions:
        kind, line = definition.class_prefixes().class_type().stop.text, definition.start.line
        body = definition.class_specifier()
        if kind not in ("model", "block", "class", "function") or _kind(body) != "Class_spec_comp":
            raise Refusal(line, f"the {kind} {body.start.text!r} is not supported; {_FLATTEN}")
        found = _class(body.composition(), Class(line, _name(body.start)))
        if kind != "function":
            yield found
        elif functions.setdefault(found.name, found) is not found:
            raise Refusal(line, f"the function {found.name!r} is defined twice; rename one")


def _class(body: Any, found: Class) -> Class:
    for child in body.getChildren():
        if getattr(child, "symbol", None) and child.symbol.text == "external":
            problem = f"the external function {found.name!r} is not run; write it as an algorithm in Modelica"
            raise Refusal(child.symbol.line, problem)
        if _kind(child) == "Element_list":
            for element in child.element():
                _element(element.getChild(0), found)
        elif _kind(child) in ("Equation_section", "Algorithm_section"):
            *heading, block = child.children
            title = " ".join(word.getText() for word in heading)
            found.sections[title] = found.sections.get(title, ()) + _block(block)
    annotations = _modifiers(body.comp_annotation.class_modification()) if body.comp_annotation else {}
    if experiment := annotations.get("experiment"):
        for key, value in _modifiers(experiment.class_modification() if _has_list(experiment) else None).items():
            if key in ("StartTime", "StopTime") and (time := _value(value)) is not None:
                found.experiment[key] = syntax.Equation(value.start.line, Reference(key), time)
    return found


def _element(element: Any, found: Class) -> None:
    line, kind = element.start.line, _kind(element)
    if kind == "Import_clause":
        if (library := element.component_reference().getText()) not in _SOLVER_PACKAGES:
            raise Refusal(line, f"the library {library!r} is not read; copy what you need of it into this file")
    elif kind != "Regular_element" or element.INNER() or element.OUTER() or element.REDECLARE():
        raise Refusal(line, f"{element.start.text!r} is not supported; {_FLATTEN}")
    elif element.class_elem:
        for inner in _classes([element.class_elem], found.functions):
            raise Refusal(line, f"the inner model {inner.name!r} is not supported; {_FLATTEN}")
    else:
        for item in element.comp_elem.component_list().component_declaration():
            declaration = _declaration(element.comp_elem, item)
            if found.declarations.setdefault(declaration.name, declaration) is not declaration:
                raise Refusal(declaration.line, f"{declaration.name!r} is declared twice; rename one")


def _declaration(clause: Any, item: Any) -> Declaration:
    line, name, type_name = item.start.line, _name(item.start), clause.type_specifier().getText()
    prefixes = frozenset(word.getText() for word in clause.type_prefix().getChildren())
    if type_name not in _TYPES:
        origin = "from a library" if "." in type_name else "a component, a connector or a type of its own"
        raise Refusal(line, f"{type_name!r} is {origin}, which is not supported; {_FLATTEN}")
    if prefixes & {"flow", "stream"} or item.condition_attribute():
        raise Refusal(line, f"{name!r} is conditional or belongs in a connector, which is not supported; {_FLATTEN}")
    modification = item.declaration().modification()
    attributes = _modifiers(modification.class_modification()) if _has_list(modification) else {}
    for key in sorted(attributes.keys() - _DESCRIPTIVE - {"start"}):
        raise Refusal(line, f"{name!r} has the unknown attribute {key!r}; a first value is given by start=")
    dimensions = _subscripts(item.declaration()) + _subscripts(clause)
    start, binding = _value(attributes.get("start")), _value(modification)
    return Declaration(line, name, type_name, prefixes, dimensions, start, binding)


def _has_list(modification: Any) -> bool:
    return _kind(modification) == "Modification_class"


def _modifiers(brackets: Any) -> dict[str, Any]:
    arguments = brackets.argument_list().argument() if brackets and brackets.argument_list() else []
    items = [argument.element_modification_or_replaceable() for argument in arguments]
    plain = [item.element_modification() for item in items if item and item.element_modification()]
    return {item.component_reference().getText(): item.modification() for item in plain}


def _value(modification: Any) -> Expression | None:
    return _expression(modification.expression()) if modification and modification.expression() else None


def _block(block: Any) -> Block:
    items = [item.getChild(0) for item in block.getChildren() if _kind(item) in ("Equation", "Statement")]
    return tuple(map(_statement, items))


def _statement(node: Any) -> syntax.Statement:
    line, first = node.start.line, node.getChild(0)
    match _kind(node).partition("_")[2]:
        case "simple":
            return syntax.Equation(line, _expression(first), _expression(node.expression()))
        case "component_reference" if node.expression():
            return syntax.Assignment(line, (_reference(first),), _expression(node.expression()))
        case "component_function":
            call = _call(node.component_reference().getText(), node.function_call_args())
            return syntax.Assignment(line, _listed(node.output_expression_list()), call)
        case "if":
            blocks = [_block(block) for block in first.blocks]
            rest = blocks.pop() if len(blocks) > len(first.conditions) else ()
            for condition, block in reversed(list(zip(first.conditions, blocks, strict=True))):
                rest = (syntax.If(condition.start.line, _expression(condition), block, rest),)
            return rest[0]
        case "for":
            body = _block(first.block)
            for index in reversed(first.indices.for_index()):
                body = (syntax.For(line, *_index(index), body),)
            return body[0]
        case "while":
            return syntax.While(line, _expression(first.condition), _block(first.block))
        case "when":
            branches = zip(map(_expression, first.conditions), map(_block, first.blocks), strict=True)
            return syntax.When(line, tuple(branches), _kind(node) == "Equation_when")
        case "break" | "return" as word:
            return syntax.Leave(line, word)
        case "connect_clause":
            raise Refusal(line, "connect and connectors are not supported; write the equations of the connection")
    if first.getText() != "reinit":
        raise Refusal(line, f"{first.getText()}(...) is not supported as a statement; remove it")
    if len(arguments := _call("reinit", node.function_call_args()).arguments) != 2:
        raise Refusal(line, "reinit takes a state and its new value, as in reinit(v, -v)")
    return syntax.Reinit(line, *arguments)


def _index(index: Any) -> tuple[str, Expression]:
    if not index.expression():
        raise Refusal(index.start.line, f"give the loop its range, as in 'for {index.start.text} in 1:N'")
    return _name(index.start), _expression(index.expression())


def _expression(node: Any) -> Expression:
    while node.getChildCount() == 1 and not _kind(node).startswith("Primary"):
        node = node.getChild(0)
    match _kind(node):
        case "Primary_unsigned_number":
            return _number(node.start)
        case "Primary_true" | "Primary_false":
            return bool(node.start.text == "true")
        case "Primary_component_reference":
            return _reference(node.getChild(0))
        case "Primary_function" | "Primary_derivative" | "Primary_initial":
            return _call(node.getChild(0).getText(), node.function_call_args())
        case "Primary_function_arguments":
            array = _call("{}", node)
            return array.arguments[0] if node.function_arguments().for_indices() else array
        case "Primary_expression_list":
            rows = (Call("{}", tuple(map(_expression, row.expression()))) for row in node.expression_list())
            return Call("[]", tuple(rows))
        case "Primary_output_expression_list" if None not in (items := _listed(node.output_expression_list())):
            return items[0] if len(items) == 1 else Call("()", items)
        case "Primary_end":
            return Reference("end")
        case "Expression_if":
            return Call("if", tuple(map(_expression, node.expression())))
        case "Simple_expression":
            return Call(":", tuple(map(_expression, node.expr())))
        case "Expr_signed" | "Expr_not":
            return Call(node.start.text, (_expression(node.expr()),))
        case kind if kind.startswith("Expr_"):
            rest = []
            while _kind(node) == kind:
                node, operator, right = node.children
                rest.append((operator.getText(), _expression(right)))
            return Chain(_expression(node), tuple(reversed(rest)))
    raise Refusal(node.start.line, f"{quoted(node.getText(), 30)} is not supported; use numbers and Booleans")


def _number(token: Any) -> float:
    if token.text.count(".") > 1 or token.text.lower().count("e") > 1 or math.isinf(float(token.text)):
        raise Refusal(token.line, f"{quoted(token.text, 30)} is not a floating-point number")
    return float(token.text)


def _listed(items: Any) -> tuple[Any, ...]:
    """The expressions between commas, with None for each that is left out."""
    found: list[Expression | None] = [None]
    for child in items.getChildren():
        if _kind(child).startswith("Expression"):
            found[-1] = _expression(child)
        else:
            found.append(None)
    return tuple(found)


def _reference(node: Any) -> Reference:
    first, *more = node.component_reference_element()
    if more:
        problem = f"{quoted(node.getText())} belongs to a component or a library, which is not supported"
        raise Refusal(node.start.line, f"{problem}; declare it in the model")
    return Reference(_name(first.start), _subscripts(first))


def _subscripts(node: Any) -> tuple[Expression | None, ...]:
    items = node.array_subscripts().subscript() if node.array_subscripts() else ()
    return tuple(_expression(item.expression()) if item.expression() else None for item in items)


def _call(name: str, brackets: Any) -> Call:
    if not (inside := brackets.function_arguments()):
        return Call(name, ())
    arguments = tuple(map(_expression, inside.function_argument()))
    if loops := inside.for_indices():
        if len(arguments) > 1 or len(loops) > 1 or len(loops[0].for_index()) > 1:
            raise Refusal(inside.start.line, "'for' in brackets takes one expression and one index; nest several")
        arguments = (syntax.Comprehension(arguments[0], *_index(loops[0].for_index(0))),)
    named = inside.named_arguments().named_argument() if inside.named_arguments() else ()
    return Call(name, arguments, tuple((_name(item.start), _expression(item.function_argument())) for item in named))


def _name(token: Any) -> str:
    return identifier(token.text.strip("'"), dots=True)


def _kind(node: Any) -> str:
    """The rule or the alternative of the grammar."""
    return type(node).__name__.removesuffix("Context")
