// Shows an hour's figures under the pointer or the finger. The table gives the same to a keyboard.

const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true, ariaHidden: "true" });
document.body.append(tip);

function line(...texts) {
  const row = document.createElement("p");
  row.append(...texts.map((textContent) => Object.assign(document.createElement("span"), { textContent })));
  return row;
}

function show({ clientX, clientY }) {
  const hour = document.elementFromPoint(clientX, clientY)?.closest("[data-tip]");
  tip.hidden = !hour;
  if (!hour) return;
  const [when, mode, load, baseline, price, ...reason] = hour.dataset.tip.split("|");
  tip.replaceChildren(
    line(when, mode),
    line("Load, kW", load),
    line("Baseline, kW", baseline),
    line("Price, per MWh", price),
    line(reason.join("|")),
  );
  const { left, right } = hour.getBoundingClientRect();
  const fits = right + tip.offsetWidth + 16 < document.documentElement.clientWidth;
  tip.style.left = `${fits ? right + 8 : Math.max(left - tip.offsetWidth - 8, 8)}px`;
  tip.style.top = `${Math.max(clientY - tip.offsetHeight - 16, 8)}px`;
}

const hide = () => (tip.hidden = true);

document.addEventListener("pointermove", show);
document.addEventListener("pointerdown", show);
document.addEventListener("scroll", hide);
document.addEventListener("keydown", hide);
