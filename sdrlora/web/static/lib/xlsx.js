// A table as a spreadsheet file (ECMA-376). Its cells have types, which those of a CSV lack: so
// "0012" and "4/5" stay text, and no text is ever a formula.

import { zip } from "./zip.js";

const SCHEMAS = "http://schemas.openxmlformats.org";
const MAIN = `${SCHEMAS}/spreadsheetml/2006/main`;
const RELATIONS = `${SCHEMAS}/officeDocument/2006/relationships`;
const TYPES = "application/vnd.openxmlformats";
const MOST_WIDTH = 60; // of a column, in letters

/** A Blob of one sheet. The first row holds the titles, and stays in view. */
export function xlsx(name, rows) {
  const relation = (type, target) =>
    `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">
    <Relationship Id="r1" Type="${RELATIONS}/${type}" Target="${target}"/></Relationships>`;
  const part = (path, type) =>
    `<Override PartName="${path}" ContentType="${TYPES}-officedocument.spreadsheetml.${type}+xml"/>`;
  const files = {
    "[Content_Types].xml": `<Types xmlns="${SCHEMAS}/package/2006/content-types">
      <Default Extension="rels" ContentType="${TYPES}-package.relationships+xml"/>
      ${part("/xl/workbook.xml", "sheet.main")}
      ${part("/xl/worksheets/sheet1.xml", "worksheet")}</Types>`,
    "_rels/.rels": relation("officeDocument", "xl/workbook.xml"),
    "xl/workbook.xml": `<workbook xmlns="${MAIN}" xmlns:r="${RELATIONS}">
      <sheets><sheet name="${name}" sheetId="1" r:id="r1"/></sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": relation("worksheet", "worksheets/sheet1.xml"),
    "xl/worksheets/sheet1.xml": sheet(rows),
  };
  return new Blob(zip(files), { type: `${TYPES}-officedocument.spreadsheetml.sheet` });
}

function sheet(rows) {
  const columns = rows[0].map((_, at) => {
    const width = Math.min(MOST_WIDTH, Math.max(...rows.map((row) => `${row[at] ?? ""}`.length)));
    return `<col min="${at + 1}" max="${at + 1}" width="${width + 3}" customWidth="1"/>`;
  });
  const lines = rows.map((row, index) => {
    const cells = row.map((value, at) => cell(`${letters(at)}${index + 1}`, value));
    return `<row r="${index + 1}">${cells.join("")}</row>`;
  });
  return `<worksheet xmlns="${MAIN}"><sheetViews><sheetView workbookViewId="0">
    <pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView>
    </sheetViews><cols>${columns.join("")}</cols><sheetData>${lines.join("")}</sheetData>
    </worksheet>`;
}

/** Columns count from A to Z, and on from AA. */
const letters = (at) =>
  (at < 26 ? "" : letters(Math.floor(at / 26) - 1)) + String.fromCharCode(65 + (at % 26));

function cell(place, value) {
  if (value === null || value === undefined) return "";
  if (typeof value === "number") return `<c r="${place}"><v>${value}</v></c>`;
  if (typeof value === "boolean") return `<c r="${place}" t="b"><v>${Number(value)}</v></c>`;
  const text = escaped(typeof value === "string" ? value : JSON.stringify(value));
  return `<c r="${place}" t="inlineStr"><is><t xml:space="preserve">${text}</t></is></c>`;
}

/** What XML cannot hold is written as _xHHHH_, and so is the start of what only looks like that. */
function escaped(text) {
  const code = (letter) => letter.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
  return text
    .replace(/(?![\t\n])[\p{Cc}\ufffe\uffff]|_(?=x[0-9a-f]+_)/giu, (letter) => `_x${code(letter)}_`)
    .replace(/[&<>]/g, (letter) => `&#x${code(letter)};`);
}
