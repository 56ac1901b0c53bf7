"""Small workbooks in each format, as bytes."""

import io
import zipfile
from datetime import date

import openpyxl
import xlwt
from odf import opendocument, table, text


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def xlsx(rows, *changes):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    with (
        zipfile.ZipFile(io.BytesIO(saved(book))) as old,
        zipfile.ZipFile(content, "w") as new,
    ):
        for name in old.namelist():
            part = old.read(name).decode()
            for before, after in changes:
                part = part.replace(before, after)
            new.writestr(name, part)
    return content.getvalue()


def xls(rows):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    sheet = book.add_sheet("tests")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *[as_date] * isinstance(cell, date))
    return saved(book)


def ods(rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="tests")
    kinds = {
        float: ("float", "value"),
        date: ("date", "datevalue"),
        str: ("string", "stringvalue"),
    }
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            kind, field = kinds[type(cell)]
            line.addElement(
                made := table.TableCell(valuetype=kind, **{field: str(cell)})
            )
            made.addElement(text.P(text=str(cell)))
    book.spreadsheet.addElement(sheet)
    return saved(book)
