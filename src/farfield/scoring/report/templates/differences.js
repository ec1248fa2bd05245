// Shows the utterances on which the two chosen systems differ most. differences.py describes the data.
"use strict";
const data = JSON.parse(document.getElementById("differences").textContent);
const form = document.getElementById("pair");

// Strings among the children become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function wordCell(said, heard) {
  const kind = heard === undefined ? "" : said === undefined ? "ins" : heard ? "sub" : "del";
  return element("span", { className: kind, title: kind }, heard === undefined ? said ?? "*" : heard || "*");
}

function alignedWords(words, labels, errors) {
  const column = (...cells) => element("span", { className: "column" }, ...cells);
  const columns = [column(...["said", ...labels].map(label => element("small", {}, label)))];
  for (let place = 0; place <= 2 * words.length; place++) {
    const said = place % 2 ? words[(place - 1) / 2] : undefined;
    if (place % 2 || errors.some(own => place in own)) {
      columns.push(column(element("b", {}, said ?? "*"), ...errors.map(own => wordCell(said, own[place]))));
    }
  }
  return element("div", { className: "aligned" }, ...columns);
}

function clipFigure(clip, listeners) {
  const caption = element("figcaption", {}, `${listeners}: ${clip.label}`);
  if (clip.fault) return element("figure", {}, caption, element("p", {}, `Not shown: ${clip.fault}`));
  const picture = element("img", { src: clip.picture, alt: `Spectrogram. ${clip.label}` });
  const scales = [clip.top, clip.length].map(text => element("small", {}, text));
  const sound = element("audio", { src: clip.sound, controls: true, preload: "metadata", ariaLabel: clip.label });
  return element("figure", {}, caption, element("div", { className: "spectrogram" }, picture, ...scales), sound);
}

function heardBy(pair, number) {
  if (!data.clips) return "";
  const [first, second] = pair.map(system => data.clips[system.frontend][number]);
  if (!first || !second) return element("small", {}, "The page has no room for this audio.");
  const figures = first === second ? [clipFigure(first, "A and B")] : [clipFigure(first, "A"), clipFigure(second, "B")];
  return element("div", { className: "gallery" }, ...figures);
}

function utterance(pair, number) {
  const { id, condition, words } = data.utterances[number];
  const [a, b] = pair.map(system => system.errors[number]);
  const facts = [id, condition, `errors of A ${a[0]}`, `of B ${b[0]}`, `words ${words.length}`].filter(Boolean);
  const aligned = String(a[2]) === String(b[2])
    ? [alignedWords(a[2] ?? words, "AB", [a[1], b[1]])]
    : [alignedWords(a[2] ?? words, "A", [a[1]]), alignedWords(b[2] ?? words, "B", [b[1]])];
  return element("li", {}, element("small", {}, facts.join(", ")), ...aligned, heardBy(pair, number));
}

function show() {
  const pair = [form.A, form.B].map(select => data.systems[select.value]);
  const size = number => Math.abs(pair[0].errors[number][0] - pair[1].errors[number][0]);
  const numbers = Object.keys(pair[0].errors).filter(number => number in pair[1].errors && size(number));
  const items = numbers.sort((x, y) => size(y) - size(x) || x - y).slice(0, data.shown).map(own => utterance(pair, own));
  const none = element("li", {}, "The two make equally many errors on every utterance.");
  document.getElementById("differing").replaceChildren(...(items.length ? items : [none]));
}

form.addEventListener("change", show);
show();
