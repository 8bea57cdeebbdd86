// Says how the service read a file, or which options it offers for one that it refused.

import { h, hint, notice } from "../dom.js";

const OFFER = /`(decimal|separator|encoding|sheet|header_row|last_row|skip_rows|columns)=([^`]*)`/g;
const OPTIONS = {
  decimal: (value) => `Decimal ${value}`,
  separator: (value) => (value === "none" ? "One number a line" : `Separated by ${value}`),
  encoding: (value) => `Encoding ${value}`,
  sheet: (value) => `Sheet ${value}`,
  header_row: (value) => (value === "0" ? "No header row" : `Header in row ${value}`),
  last_row: (value) => `End at row ${value}`,
  skip_rows: (value) => `Leave out ${/\D/.test(value) ? "rows" : "row"} ${value}`,
  columns: (value) => `Only ${value.includes(",") ? "columns" : "column"} ${value}`,
};

/** The reader writes each choice as `option=value`. Here each gets a name, for the message and for a button. */
export function offeredOptions(problem) {
  const options = [];
  const message = (problem.errors[0]?.detail ?? problem.message).replace(OFFER, (_, option, value) => {
    options.push({ option, value, text: OPTIONS[option](value) });
    return `“${options.at(-1).text}”`;
  });
  return { message, options };
}

function cautions({ read_as }, column, unitBefore) {
  const isNewUnit = column?.unit && unitBefore && column.unit !== unitBefore;
  return [
    ...read_as.notes,
    column?.empty_rows.length > 0 &&
      `Rows in which this column is empty: ${column.empty_rows.slice(0, 20).join(", ")}.`,
    isNewUnit &&
      `The unit was ${unitBefore} and is now the file’s, ${column.unit}. A stated spread is in that unit too.`,
  ].filter(Boolean);
}

export const needsALook = (table, column, unitBefore) =>
  cautions(table, column, unitBefore).length +
    table.read_as.skipped_rows.length +
    table.read_as.skipped_columns.length >
  0;

export function describeReading(name, table, column, unitBefore) {
  const { format, encoding, separator, decimal, sheet, header_row, first_row, last_row, ...skipped } = table.read_as;
  const how = [
    format === "xlsx" ? `a workbook, sheet “${sheet}”` : `${encoding} text`,
    separator && separator !== "none" && `separated by ${separator}`,
    decimal && `decimal ${decimal === "both" ? "point and comma" : decimal}`,
    header_row && `header in row ${header_row}`,
    first_row === last_row ? `values in row ${first_row}` : `values in rows ${first_row} to ${last_row}`,
    column?.unit && `unit ${column.unit}`,
  ];
  const leftOut = [
    ...skipped.skipped_rows.map(({ row, text, reason }) => `Row ${row} (“${text}”) is left out: ${reason}.`),
    ...skipped.skipped_columns.map((each) => `Column ${each.number} (“${each.name}”) is left out: ${each.reason}.`),
  ];
  const list = h(
    "ul",
    { class: "hint" },
    leftOut.map((text) => h("li", {}, text)),
  );
  return [
    hint(`${name} was read as ${how.filter(Boolean).join(", ")}.`),
    leftOut.length > 5
      ? h("details", {}, h("summary", {}, `${leftOut.length} rows or columns are left out`), list)
      : leftOut.length > 0 && list,
    cautions(table, column, unitBefore).map((text) => notice("warning", text)),
  ];
}
