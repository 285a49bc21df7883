name: Test and publish

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: binder/requirements.txt
      - uses: actions/setup-node@v6
        with:
          node-version: 22
      - run: bash .ci/run
      - run: make test-site test-install test-colab test-lowest

  publish:
    if: github.event_name != 'pull_request' && github.ref == 'refs/heads/main'
    needs: test
    runs-on: ubuntu-latest
    timeout-minutes: 30
    concurrency: pages
    permissions:
      contents: write
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: binder/requirements.txt
      - uses: actions/setup-node@v6
        with:
          node-version: 22
      - name: Fill in this repository's address
        run: |
          python book/_tools/address.py "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" launch
          git -c user.name="github-actions[bot]" \
            -c user.email="github-actions[bot]@users.noreply.github.com" \
            commit --all --message "Fill in the repository's address"
      - run: make book
      - name: Publish no playground without its solver
        run: test -f _build/html/_static/highs.js
      - name: Update the branch that Binder and Colab open
        run: git push --force origin HEAD:refs/heads/launch
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - id: pages
        uses: actions/deploy-pages@v5
