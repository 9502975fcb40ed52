FROM python:3.11-slim

ENV PATH=/opt/freqdiv/bin:$PATH
ENV FREQDIV_DATABASE_URL=sqlite:////var/lib/freqdiv/freqdiv.sqlite3
ENV NUMBA_CACHE_DIR=/var/cache/freqdiv

COPY . /usr/src/freqdiv
RUN python -m venv /opt/freqdiv
RUN cd /usr/src/freqdiv && PIP_CONSTRAINT=requirements.lock PIP_BUILD_CONSTRAINT=requirements.lock /opt/freqdiv/bin/pip install --no-cache-dir ".[pandapower]"
RUN install -d -o 10001 -g 10001 /var/lib/freqdiv /var/cache/freqdiv
RUN useradd --uid 10001 --home-dir /var/cache/freqdiv freqdiv

USER 10001:10001
# Compiles the solver and the time loop now. Another kind of processor compiles them again.
RUN python -c "from api.cli.serve import create_worker; create_worker(); from engine.dynamics.loop import advance; advance.compile()"

VOLUME /var/lib/freqdiv
EXPOSE 8000
HEALTHCHECK --start-period=120s CMD ["python", "-c", "import httpx, os; httpx.get('http://127.0.0.1:%s/healthz' % (os.environ.get('PORT') or 8000), trust_env=False).raise_for_status()"]
# It refuses to start without FREQDIV_API_KEYS or an OIDC issuer. It listens on $PORT, else on 8000.
CMD ["freqdiv", "serve", "--host", "0.0.0.0"]
