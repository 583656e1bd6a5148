# The agent alone; docker-compose.yml puts a CARLA server beside it.
FROM python:3.11-slim-bookworm

COPY requirements.txt /source/
RUN pip install --no-cache-dir --requirement /source/requirements.txt
COPY . /source/
RUN pip install --no-cache-dir --no-deps /source

RUN useradd --create-home agent
USER agent
WORKDIR /home/agent
# A new volume takes its owner from the folder that it is mounted on.
RUN mkdir runs .cache

ENTRYPOINT ["python", "-m", "carla_agent"]
CMD ["--route", "1", "--headless"]
