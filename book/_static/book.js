// A figure opens at full size, and a table that does not fit says that it scrolls.
addEventListener("DOMContentLoaded", () => {
  for (const picture of document.querySelectorAll("article figure img:not(a img)")) {
    const link = document.createElement("a");
    link.href = picture.src;
    link.title = "Open at full size";
    picture.replaceWith(link);
    link.append(picture);
  }
  for (const table of document.querySelectorAll("article table")) {
    const box = document.createElement("div");
    const hint = document.createElement("p");
    box.className = "table-box";
    hint.className = "scroll-hint";
    const portuguese = table.closest("[lang^=pt]");
    hint.textContent = portuguese ? "A tabela rola para o lado →" : "The table scrolls sideways →";
    hint.hidden = true;
    table.replaceWith(hint, box);
    box.append(table);
    const watcher = new ResizeObserver(() => {
      const fits = box.scrollWidth <= box.clientWidth + 1;
      box.tabIndex = fits ? -1 : 0;
      requestAnimationFrame(() => (hint.hidden = fits));
    });
    watcher.observe(box);
    watcher.observe(table);
  }
});
