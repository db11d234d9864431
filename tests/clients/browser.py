"""usage: browser.py SCENARIO FILE. Uses a flame graph that browser.sh made, as a person would."""
import sys
from pathlib import Path

from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By


def expect(actual, expected):
    if actual != expected:
        raise AssertionError(f"{actual!r}, not {expected!r}")


def find(page, selector):
    return page.find_element(By.CSS_SELECTOR, selector)


def text(element):
    return element.get_property("textContent")


def box(page, title):
    """The rectangle of the one box whose title starts so."""
    [found] = [element for element in page.find_elements(By.CSS_SELECTOR, "#boxes > svg")
               if text(find(element, "title")).startswith(title)]
    return find(found, "rect")


def width(page, title):
    return page.execute_script("return arguments[0].getBoundingClientRect().width",
                               box(page, title))


def percent(page, title):
    """How much of the graph's width the box takes on the screen."""
    return round(100 * width(page, title) / width(page, "all ("))


def click(page, element):
    ActionChains(page).move_to_element(element).click().perform()


def press(page, *keys):
    ActionChains(page).send_keys(*keys).perform()


def highlighted(page):
    return [text(title).split()[0] for title in page.find_elements(By.CSS_SELECTOR, ".match title")]


def zoom_and_search(page):
    expect(width(page, "all (") > 1300, True)
    expect([percent(page, name) for name in ("main (", "read (", "other (")], [50, 25, 50])
    expect(width(page, "a_name"), 0)

    click(page, box(page, "read ("))
    expect([percent(page, name) for name in ("main (", "read (", "read_page", "other (")],
           [100, 100, 50, 0])
    expect(width(page, "a_name") > 0, True)
    click(page, box(page, "main ("))
    expect(percent(page, "read ("), 50)
    expect(text(find(page, "#details")), "main (4000, 50.00%)")
    click(page, find(page, "#reset"))
    expect(percent(page, "read ("), 25)

    colour = box(page, "copy (1000").value_of_css_property("fill")
    press(page, "/", "^COPY$")
    expect(highlighted(page), [])
    press(page, Keys.ESCAPE, "/", "^copy$")
    expect(highlighted(page), ["copy", "copy"])
    expect(text(find(page, "#matched")), "Matched: 37.50%")
    expect(box(page, "copy (1000").value_of_css_property("fill") != colour, True)
    press(page, Keys.ESCAPE, "/", "read")
    expect(highlighted(page), ["read", "read_page"])
    expect(text(find(page, "#matched")), "Matched: 25.00%")
    press(page, "(")
    expect(highlighted(page), [])


def hostile(page):
    name = "]]></text><script>window.broken=1</script>&amp;"
    click(page, box(page, name))
    expect(percent(page, name), 100)
    expect(page.execute_script("return arguments[0].nextSibling.textContent", box(page, name)), name)
    press(page, "/", "<script>")
    expect(text(find(page, "#matched")), "Matched: 7.14%")
    expect(page.execute_script("return window.broken"), None)


def main(scenario, file):
    options = webdriver.ChromeOptions()
    for flag in ("--headless", "--no-sandbox", "--window-size=1400,800", "--disable-dev-shm-usage",
                 "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"):
        options.add_argument(flag)
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as page:
        page.get(Path(file).resolve().as_uri())
        {"zoom_and_search": zoom_and_search, "hostile": hostile}[scenario](page)
        expect(page.get_log("browser"), [])


main(*sys.argv[1:])
