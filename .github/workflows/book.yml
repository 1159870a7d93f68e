# Tests every push and pull request, and publishes main to GitHub Pages.
# Once, in the repository's settings: Pages > Source > GitHub Actions.
name: Book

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
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: .ci/run
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - uses: actions/upload-artifact@v4
        with:
          name: notebooks
          path: _build/html/_sources

  # The quick tests on other systems. Publishing does not wait for them.
  elsewhere:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, python: "3.11" }
          - { os: macos-latest, python: "3.11" }
          - { os: ubuntu-latest, python: "3.x" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install uv
      - run: uv pip install --system --compile-bytecode -c constraints.txt -e ".[dev]"
      - run: pytest -n 2 --ignore tests/book --ignore tests/cli/test_wheel.py
        env:
          CI: ""  # these machines have no LibreOffice, so the tests that need it are skipped

  # Colab and Binder open the plain notebooks from a branch, once _config.yml gives the repository's address.
  notebooks:
    if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
      - uses: actions/download-artifact@v4
        with:
          name: notebooks
          path: ${{ runner.temp }}/notebooks
      - run: |
          url=$(yq .repository.url _config.yml)
          branch=$(yq .repository.branch _config.yml)
          [ -n "$url" ] || exit 0
          git switch --orphan "$branch"  # fails if that names the branch checked out
          cp -r "$RUNNER_TEMP/notebooks/." .
          echo "git+$url@$GITHUB_SHA" > requirements.txt
          echo python-3.11 > runtime.txt
          git add .
          git -c user.name="$GITHUB_ACTOR" -c user.email="$GITHUB_ACTOR@users.noreply.github.com" commit -m "Publish the notebooks"
          git push --force origin "$branch"

  publish:
    if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
    needs: test
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    concurrency:
      group: pages
      cancel-in-progress: false
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
