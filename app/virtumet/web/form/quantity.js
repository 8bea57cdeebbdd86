// The fields of one quantity: its distribution, that distribution's own parameters, and its unit.

import { button, fill, h, symbol } from "../dom.js";
import { pointer } from "../json.js";
import { DISTRIBUTIONS, hasExtraDof, labelOf, parametersOf, waysFor } from "./distributions.js";
import { isVirtual, quantityOf } from "./draft.js";
import { checkField, idOf, numberField, row, selectField, textField, unitField } from "./fields.js";
import { readingsField } from "./readings.js";

const CHOICES = Object.entries(DISTRIBUTIONS).map(([name, { label }]) => [name, label]);

/** `fields` go in one row, and `values`, if the quantity is a list, below it. */
export function statedFields(quantity, at, redraw, inheritedUnit) {
  const { distribution, parameters, ways } = quantity;
  const { choices, placeholders } = DISTRIBUTIONS[distribution];
  const parameter = ({ name, optional }) =>
    name !== "values" &&
    numberField(labelOf(distribution, name), parameters, name, {
      at: `${at}/${name}`,
      whole: name === "count",
      placeholder: placeholders?.[name] ?? (optional && "optional"),
    });
  const choice = ({ label, ways: offered }, index) => [
    offered.length > 1 &&
      selectField(
        label,
        ways,
        index,
        offered.map((way, number) => [number, way.label]),
        {
          at: `${at}/way-${index}`,
          size: "medium",
          then: redraw,
        },
      ),
    offered[ways[index]].parameters.map(parameter),
  ];
  const isList = parametersOf(quantity).some(({ name }) => name === "values");
  return {
    fields: [
      choices.map(choice),
      unitField("Unit", quantity, "unit", { at: `${at}/unit`, placeholder: inheritedUnit }),
    ],
    values: isList && readingsField(labelOf(distribution, "values"), quantity, at),
  };
}

function changeDistribution(quantity) {
  const { parameters, distribution } = quantity;
  if (distribution === "constant") parameters.value ||= parameters.mean;
  else parameters.mean ||= parameters.value;
  quantity.ways = waysFor(distribution, (name) => Boolean(parameters[name]));
}

/** `redrawAll` is for a change of role, which other parts of the form depend on. */
export function quantityRow(draft, name, redrawAll) {
  const quantity = quantityOf(draft, name);
  const isNoise = isVirtual(draft) && quantity.noise;
  const at = isNoise ? pointer("model", "noise", name) : pointer("inputs", name);
  const element = h("div", {
    class: "quantity",
    role: "group",
    "aria-label": name,
    "data-pointer": at,
    "data-name": name,
  });

  function draw() {
    const { fields, values } = statedFields(quantity, at, draw, !isNoise && draft.kept.defaults[name]?.unit);
    const dof =
      hasExtraDof(quantity) &&
      numberField("Deg. of freedom", quantity.parameters, "dof", { at: `${at}/dof`, placeholder: "∞" });
    // What changes the result is never folded away.
    const showsDof = Boolean(quantity.parameters.dof);
    const caption = h("small", {}, quantity.description);
    const more = h(
      "div",
      { class: "more", hidden: !quantity.expanded },
      row(
        textField("Description", quantity, "description", {
          at: `${at}/description`,
          size: "wide",
          then: () => (caption.textContent = quantity.description),
        }),
        !showsDof && dof,
        isVirtual(draft) &&
          checkField("Noise, drawn anew for each reading", quantity, "noise", {
            at: pointer("role", name),
            then: redrawAll,
          }),
      ),
    );
    const toggle = ({ target }) => {
      quantity.expanded = !quantity.expanded;
      more.hidden = !quantity.expanded;
      if (more.hidden && !showsDof && quantity.parameters.dof) draw();
      else target.ariaExpanded = String(quantity.expanded);
    };
    const then = () => {
      changeDistribution(quantity);
      draw();
    };
    fill(
      element,
      h("div", { class: "name" }, symbol(name), isNoise && h("span", { class: "badge plain" }, "noise"), caption),
      row(
        selectField("Distribution", quantity, "distribution", CHOICES, {
          at: `${at}/distribution`,
          size: "long",
          then,
        }),
        fields,
        showsDof && dof,
      ),
      button("More", toggle, {
        class: "link toggle",
        id: idOf(`${at}/more`),
        "aria-expanded": String(Boolean(quantity.expanded)),
      }),
      values,
      more,
    );
  }
  draw();
  return element;
}
