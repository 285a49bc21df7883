// A JupyterLab extension, small enough to need no bundler: a link to a section lands on it.
// JupyterLab's sanitiser gives a heading `data-jupyter-id` in place of `id`, which its Markdown
// preview still looks for. A notebook may also look for a heading before it has drawn it.
{
  /** Keep a heading at the top while its page is drawn, until the reader takes over. */
  const follow = (page, hash) => {
    const heading = decodeURIComponent(hash).replace(/^#(heading=)?/, "");
    const selector = `[data-jupyter-id="${CSS.escape(heading)}"]`;
    const scroll = () => page.querySelector(selector)?.scrollIntoView();
    const drawing = new MutationObserver(scroll);
    drawing.observe(page, { childList: true, subtree: true });
    for (const input of ["wheel", "keydown", "pointerdown"]) {
      addEventListener(input, () => drawing.disconnect(), { capture: true, once: true });
    }
    scroll();
  };

  const plugin = {
    id: "book-links:plugin",
    autoStart: true,
    activate: ({ commands, shell }) => {
      addEventListener("click", ({ target }) => {
        const link = target.closest?.('.jp-MarkdownViewer a[href^="#"]');
        if (link) follow(link.closest(".jp-MarkdownViewer"), link.hash);
      });
      commands.commandExecuted.connect(async (_, { id, args, result }) => {
        if (id !== "rendermime:handle-local-link" || !args.id) return;
        await result;
        for (const page of shell.widgets("main")) {
          if (page.context?.path === args.path) follow(page.node, args.id);
        }
      });
    },
  };

  window._JUPYTERLAB ??= {};
  window._JUPYTERLAB["book-links"] = { init() {}, get: async () => () => plugin };
}
