"""What a user does on a page."""

MARKUP = '<img src=x onerror="alert(1)">'


def visit(page, site, end=""):
    page.goto(f"/#{site.removeprefix('/v1')}{end}")


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name).click()


def sign_in(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def upload(page, text):
    page.get_by_label("CSV file").set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": text.encode()}
    )
    press(page, "Upload")
