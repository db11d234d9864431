// Zoom and search for the boxes that flamegraph.c draws. Names only ever pass through textContent.
'use strict';
const CHARACTER = 6.7, NARROWEST = 0.2;
const HINT = 'Click a box to zoom, press / to search, and Esc to start again.';
const root = document.documentElement;
const area = document.getElementById('boxes');
const details = document.getElementById('details');
const margin = area.x.baseVal.value;

// Parents come before their children.
const boxes = Array.from(area.children, element => {
	const [start, value] = element.dataset.span.split(' ').map(Number);
	const title = element.firstChild.textContent;
	const name = title.slice(0, title.lastIndexOf(' ('));
	const module = 'user' in element.dataset ? /^[^`]+`(?!0x)/ : /^\w+`/;
	const label = Array.from(name.replace(module, ''));
	return { element, start, value, title, name, label, y: element.y.baseVal.value };
});
const byElement = new Map(boxes.map(box => [box.element, box]));
let zoomed = boxes[0];

function html(tag, parent, css, properties) {
	const element = document.createElementNS('http://www.w3.org/1999/xhtml', tag);
	element.style.cssText = css;
	return parent.appendChild(Object.assign(element, properties));
}

const panel = root.appendChild(document.createElementNS(root.namespaceURI, 'foreignObject'));
Object.entries({ y: 30, width: 520, height: 28 }).forEach(pair => panel.setAttribute(...pair));
const bar = html('div', panel, 'display:flex;gap:8px;justify-content:end;align-items:center;' +
	'font:12px sans-serif;padding:2px');
const matched = html('span', bar, '', { id: 'matched' });
const search = html('input', bar, 'width:200px',
	{ id: 'search', type: 'search', placeholder: 'Search (regular expression)' });
const reset = html('button', bar, '', { id: 'reset', textContent: 'Reset zoom' });

function place(box, left, share, pixels) {
	const room = Math.floor((share * pixels - 6) / CHARACTER);
	const fits = box.label.length <= room;
	box.element.setAttribute('x', 100 * left + '%');
	box.element.setAttribute('width', 100 * share + '%');
	box.element.lastChild.textContent =
		room < 3 ? '' : fits ? box.label.join('') : box.label.slice(0, room - 1).join('') + '\u2026';
}

function draw() {
	const pixels = Math.max(root.getBoundingClientRect().width - 2 * margin, 100);
	area.setAttribute('width', pixels);
	panel.setAttribute('x', pixels + margin - panel.width.baseVal.value);
	reset.disabled = zoomed === boxes[0];
	for (const box of boxes) {
		const overlaps = box.start < zoomed.start + zoomed.value && zoomed.start < box.start + box.value;
		const ancestor = box.y > zoomed.y;
		const share = ancestor ? 1 : box.value / zoomed.value;
		const shown = overlaps && share * pixels >= NARROWEST;
		box.element.classList.toggle('hidden', !shown);
		box.element.classList.toggle('ancestor', ancestor);
		if (shown)
			place(box, ancestor ? 0 : (box.start - zoomed.start) / zoomed.value, share, pixels);
	}
}

function zoom(box) {
	zoomed = box;
	draw();
}

// What is not a regular expression, as while one is being typed, is searched for as it stands.
function matcher(text) {
	try {
		const pattern = new RegExp(text, text === text.toLowerCase() ? 'i' : '');
		return name => pattern.test(name);
	} catch {
		return name => name.includes(text);
	}
}

function find() {
	const matches = matcher(search.value);
	let total = 0, countedTo = 0;
	for (const box of boxes) {
		const match = search.value !== '' && box !== boxes[0] && matches(box.name);
		box.element.classList.toggle('match', match);
		// A match on top of another is already counted.
		if (match && box.start >= countedTo) {
			total += box.value;
			countedTo = box.start + box.value;
		}
	}
	matched.textContent = search.value && `Matched: ${(100 * total / boxes[0].value).toFixed(2)}%`;
}

const boxOf = event => byElement.get(event.target.parentNode);
area.addEventListener('click', event => zoom(boxOf(event) ?? zoomed));
area.addEventListener('mouseover', event => details.textContent = boxOf(event)?.title ?? HINT);
area.addEventListener('mouseout', () => details.textContent = HINT);
reset.addEventListener('click', () => zoom(boxes[0]));
search.addEventListener('input', find);
window.addEventListener('resize', draw);
window.addEventListener('keydown', event => {
	const wantsSearch = event.key === '/' || (event.key === 'f' && (event.ctrlKey || event.metaKey));
	if (event.key === 'Escape') {
		search.value = '';
		search.blur();
		find();
		zoom(boxes[0]);
	} else if (wantsSearch && event.target !== search) {
		event.preventDefault();
		search.focus();
	}
});

root.removeAttribute('viewBox');
root.setAttribute('width', '100%');
details.textContent = HINT;
draw();
